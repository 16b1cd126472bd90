"""Power flows of a day that needs no solve. They give a layout its losses and its head regulator's tap."""

from dataclasses import dataclass

import numpy as np
from opendssdirect import dss

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.units import Battery, Generator, Load, Pv
from islandwise.study.dss_model import dss_script
from islandwise.study.inputs.network import Network


@dataclass(frozen=True)
class DayFlow:
    v_min_pu: float
    v_max_pu: float
    loss_kw: Floats


def demand_kw(site: Case) -> Floats:
    return np.sum([load.demand_kw for load in site.all(Load)], axis=0)


def merit_order_kw(site: Case, *, islanded: bool) -> dict[str, Floats]:
    """All of the PV, then the grid, then generators by cost. The batteries share what is left over or missing."""
    kw = {plant.name: plant.available_kw for plant in site.all(Pv)}
    left_kw = demand_kw(site) - sum(kw.values())
    if site.grid and not islanded:
        left_kw = left_kw - np.clip(left_kw, -site.grid.export_kw, site.grid.import_kw)
    for generator in sorted(site.all(Generator), key=lambda unit: unit.cost_per_kwh.mean()):
        kw[generator.name] = np.clip(left_kw, 0, generator.max_kw)
        left_kw = left_kw - kw[generator.name]
    batteries = site.all(Battery)
    return kw | {unit.name: np.clip(left_kw / len(batteries), -unit.power_kw, unit.power_kw) for unit in batteries}


def day_flow(network: Network, site: Case, head_tap: int, *, islanded: bool) -> DayFlow:
    """The feeder's head supplies the reactive power and the losses, also in the day that stands for an island."""
    dispatch_kw = merit_order_kw(site, islanded=islanded)
    dss.Text.Commands(dss_script(network, head_tap))
    for index, name in enumerate(dispatch_kw):
        bus = getattr(site.by_name[name], "bus", None)
        dss.Text.Command(
            f"New Generator.g{index} phases=3 bus1={bus} kv={network.base_kv} kw=0 pf=1 model=1 vminpu=0.7 vmaxpu=1.3"
        )
    dss.Text.Command("Set Tolerance=1e-7 MaxIterations=100")
    feeder_nodes = np.array(
        [name.split(".")[0] != network.substation_bus.lower() for name in dss.Circuit.AllNodeNames()]
    )
    peak_kw = sum(kw for kw, _ in network.peak_loads.values())
    voltages_pu, loss_kw = [], []
    for step, load_kw in enumerate(demand_kw(site)):
        dss.Solution.LoadMult(load_kw / peak_kw)
        for index, kw in enumerate(dispatch_kw.values()):
            dss.Text.Command(f"Edit Generator.g{index} kw={kw[step]:.6f} pf=1")
        dss.Solution.Solve()
        if not dss.Solution.Converged():
            raise SolverError(
                f"the layout's power flow does not converge in hour {step + 1}; check its loads and lines"
            )
        voltages_pu.append(np.array(dss.Circuit.AllBusMagPu())[feeder_nodes])
        loss_kw.append(dss.Circuit.Losses()[0] / 1000)
    return DayFlow(float(np.min(voltages_pu)), float(np.max(voltages_pu)), np.array(loss_kw))
