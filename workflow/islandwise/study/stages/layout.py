"""Feeder preparation: a layout's OpenDSS model, its losses, and its units as a case without outages."""

from bisect import bisect_left
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from islandwise.case.case import Case
from islandwise.case.units import Battery, FlexibleLoad, Generator, Load, Pv
from islandwise.loading import case_from_dict
from islandwise.results.atomic import write_text
from islandwise.study.files import write_rows, write_yaml
from islandwise.study.inputs.network import Network
from islandwise.study.inputs.resources import read_resources
from islandwise.study.reference_day import DayFlow, day_flow, demand_kw, dss_script

TAPS = range(-16, 17)


def prepare(
    *,
    system: Path,
    microgrids: list[str],
    loss_fraction: float | None,
    dss: Path,
    site: Path,
    ties: Path,
    totals: Path,
    hours: Path,
    taps: Path,
    lines: Path,
    units: Path,
    drawn: dict[str, Any] | None = None,
    every_tap: bool = True,
) -> None:
    """Without `every_tap`, the table of taps has only the stated one and those that the search tried."""
    resources = read_resources(system, drawn)
    network, data = resources.network.only(microgrids), resources.site(microgrids)
    case = case_from_dict(data, name=str(system))
    tap, flows = _head_tap(network, case, TAPS if every_tap else ())
    load_kw, loss_kw = demand_kw(case), day_flow(network, case, tap, islanded=True).loss_kw
    # Rounded, so that the last digits of a power flow cannot steer the solver to another of the equal plans.
    fractions = np.round(np.divide(loss_kw, load_kw, out=np.zeros(case.steps), where=load_kw > 0), 4)
    if loss_fraction is not None:
        fractions = np.full(case.steps, loss_fraction)

    write_text(dss, dss_script(network, tap))
    write_yaml(site, data | {"outages": {"loss_fraction": fractions.tolist(), "events": []}})
    write_yaml(ties, _ties(network))
    losses = {"head_tap": tap, "loss_fraction": float(fractions @ load_kw / load_kw.sum())}
    write_rows(totals, [_totals(case, network) | losses])
    pv_kw = sum((plant.available_kw for plant in case.all(Pv)), np.zeros(case.steps))
    series = {"load_kw": load_kw, "pv_kw": pv_kw, "price": data["grid"]["price"], "loss_fraction": fractions}
    write_rows(
        hours, ({"hour": at + 1} | {name: each[at] for name, each in series.items()} for at in range(case.steps))
    )
    write_rows(
        taps,
        (
            {"tap": each, "v_min_pu": flow.v_min_pu, "v_max_pu": flow.v_max_pu}
            | {"chosen": each == tap, "stated": each == network.stated_head_tap}
            for each, flow in flows.items()
        ),
    )
    write_rows(
        lines,
        (
            {"line": line.name, "from_bus": line.from_bus, "to_bus": line.to_bus, "closed": line.closed}
            | {"microgrid": network.microgrid_of[line.to_bus], "capacity_kva": line.capacity_kva}
            for line in network.lines
        ),
    )
    fuels = resources.fuels(microgrids)
    write_rows(
        units,
        (
            {"unit": unit.name, "kind": unit.kind, "microgrid": unit.microgrid, "fuel": fuels.get(unit.name)}
            | {"bus": getattr(unit, "bus", network.head_bus) or data["microgrids"][unit.microgrid]["root_bus"]}
            for unit in case.units
        ),
    )


def _head_tap(network: Network, case: Case, also: Iterable[int]) -> tuple[int, dict[int, DayFlow]]:
    """The tap that keeps a day's voltages closest to 1 pu, and the flows of every tap tried."""
    flows: dict[int, DayFlow] = {}

    def off_pu(tap: int) -> tuple[float, float]:
        """How far the voltages fall below 1 pu, and rise above."""
        if tap not in flows:
            flows[tap] = day_flow(network, case, tap, islanded=False)
        return 1 - flows[tap].v_min_pu, flows[tap].v_max_pu - 1

    # Every voltage rises with the tap, so the best is on one side of where the two cross.
    crossing = bisect_left(TAPS, True, key=lambda tap: off_pu(tap)[0] <= off_pu(tap)[1])
    best = min(TAPS[max(0, crossing - 1) : crossing + 1], key=lambda tap: max(off_pu(tap)))
    for tap in (*also, network.stated_head_tap):
        off_pu(tap)
    return best, dict(sorted(flows.items()))


def _ties(network: Network) -> dict[str, Any]:
    """The `ties` of a case. A line's kVA rating is taken as its limit in kW."""
    ties = {}
    for line in network.ties():
        ends = [network.microgrid_of[line.from_bus], network.microgrid_of[line.to_bus]]
        ties["-".join(ends)] = {"between": ends, "limit_kw": line.capacity_kva}
    return ties


def _totals(case: Case, network: Network) -> dict[str, Any]:
    assert case.grid
    return {
        "microgrids": " ".join(case.microgrids),
        "buses": len(network.microgrid_of),
        "peak_load_kw": float(sum(load.kw.max() for load in case.all(Load))),
        "pv_kw": float(sum(plant.kw.max() for plant in case.all(Pv))),
        "generator_kw": float(sum(unit.max_kw for unit in case.all(Generator))),
        "battery_kw": float(sum(unit.power_kw for unit in case.all(Battery))),
        "battery_kwh": float(sum(unit.energy_kwh for unit in case.all(Battery))),
        "flexible_kwh": float(sum(unit.energy_kwh for unit in case.all(FlexibleLoad))),
        "grid_kw": float(case.grid.import_kw.max()),
    }
