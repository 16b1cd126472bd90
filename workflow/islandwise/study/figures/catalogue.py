"""Each module of figures, with the tables that it reads and the figures that it draws. Loads no plotting library."""

from typing import NamedTuple


class Drawing(NamedTuple):
    tables: tuple[str, ...]
    figures: tuple[str, ...]


DRAWINGS = {
    "foresight": Drawing(("replays",), ("replays",)),
    "system": Drawing(("lines", "units", "profiles", "scenarios"), ("feeder_map", "profiles", "outage_grids")),
    "convergence": Drawing(
        ("featured", "iterations", "iteration_commitments", "iteration_mismatch", "schedules"),
        ("mismatch_by_iteration", "first_and_final_commitments", "master_cost"),
    ),
    "costs": Drawing(("plan_costs", "scenario_costs"), ("cost_by_source", "generation_shares", "scenario_costs")),
    "forecast": Drawing(("forecast_errors", "margins"), ("forecast_shedding", "layout_against_alone", "margins")),
    "comparison": Drawing(
        ("comparison", "comparison_iterations", "comparison_commitments", "comparison_schedules"),
        ("method_times", "method_costs", "method_commitments", "method_flexible_loads"),
    ),
    "feeder": Drawing(
        ("lines", "units", "taps", "ac", "ac_steps", "ac_buses", "ac_lines"),
        ("feeder_state", "voltage_envelopes", "head_tap"),
    ),
    "questions": Drawing(
        ("wear", "wear_storage", "alone", "together", "resilience_price"),
        ("priced_wear", "networking", "resilience_price"),
    ),
}
# Apart, as a run may have no draws. The rules of release 0.1 take DRAWINGS whole, so it may name only their tables.
OF_DRAWS = {"calibration": Drawing(("draws", "claims"), ("calibration", "claim_shares"))}
