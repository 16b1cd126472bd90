"""Repairs where a regulator's taps make a voltage a sawtooth of the dispatch."""

import numpy as np
import pytest

from feeder.feeders import KV, battery, case_on, line, load, transformer
from islandwise import solve
from islandwise.case.feeder import LinearLimit
from islandwise.feeder.powerflow.circuit import State, open_circuit
from islandwise.feeder.repair.plans import without_dead_ends

# Taps of 0.025 pu behind a line that drops 0.01 pu for each 100 kW. The regulator's band reaches below the case's.
REGULATED = (
    line("src", "r", 0.01 * 1000 * KV**2 / 100)
    + transformer("r", "a", more="wdg=2 numtaps=8")
    + f"New RegControl.r transformer=r_a winding=2 vreg=120 band={120 * 0.05} ptratio={1000 * KV / 3**0.5 / 120}\n"
    + load("a", 100)
)
NARROW = {"v_min_pu": 0.98, "v_max_pu": 1.02}


def volts_pu(case, load_kw):
    with open_circuit(case) as circuit:
        idle = np.zeros(len(circuit.layout.units))
        flows = (circuit.flow(State(circuit.topology(()), (), idle, idle, np.array([kw]))) for kw in load_kw)
        return [flow.readings[circuit.monitored.elements.index("a")] for flow in flows]


def test_the_voltage_is_a_sawtooth(tmp_path):
    """It falls through the case's limit at 196 kW, and the tap moves at 244 kW."""
    before, low, after = volts_pu(case_on(tmp_path, REGULATED), [195, 240, 250])
    assert (before, low, after) == pytest.approx((0.9801, 0.9754, 0.9743 * 1.025), abs=2e-4)


def test_a_cure_beyond_the_tap_step_is_found_by_halving(tmp_path):
    """A flexible load can only lower the voltage, until the tap moves."""
    site = {
        "loads": {"town": {"kw": [220, 100]}},
        "flexible_loads": {"pump": {"bus": "a", "energy_kwh": 60, "max_kw": 60}},
    }
    grid = {"import_kw": 900, "price": [0.2, 0.1]}
    result = solve(case_on(tmp_path, REGULATED, site, steps=2, grid=grid, feeder=NARROW))
    assert result.status == "resilient"
    assert -result.plan.kw["pump"][0] == pytest.approx(1.03 * (243.75 - 220), abs=0.3)


def test_a_dead_end_in_one_step_is_found_and_the_other_cure_taken(tmp_path):
    """The nearer cure in step 1 is to discharge a battery that is empty. In step 3 it has had time to charge."""
    site = {
        "loads": {"town": {"kw": [205, 100, 205]}},
        "batteries": {"b": battery("a", power_kw=60, initial_kwh=0, final_kwh=None, charge_efficiency=0.9)},
    }
    result = solve(case_on(tmp_path, REGULATED, site, steps=3, feeder=NARROW))
    assert result.status == "resilient"
    assert 205 - result.plan.kw["b"][0] >= 243.75 and 205 - result.plan.kw["b"][2] <= 196.5


@pytest.mark.parametrize("blocked", [{0}, {5}, {2, 3, 15}])
def test_halving_blames_only_the_steps_that_leave_no_plan(blocked):
    limits, solves = [LinearLimit(step, (), 0.0) for step in range(20)], []

    def solve_once(tried):
        solves.append(tried)
        return None if blocked & {limit.step for limit in tried} else len(tried)

    solved, kept, dead_ends = without_dead_ends(limits, range(16), solve_once)
    assert set(dead_ends) == blocked and {limit.step for limit in kept} == set(range(20)) - blocked
    assert solved == len(kept) and len(solves) <= 1 + 2 * 4 * len(blocked)
