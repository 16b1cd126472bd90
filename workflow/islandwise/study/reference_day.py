"""A layout in OpenDSS, and power flows of a day that needs no solve. They give its losses and its head tap."""

import math
from dataclasses import dataclass

import numpy as np
from opendssdirect import dss

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import SolverError
from islandwise.case.units import Battery, Generator, Load, Pv
from islandwise.study.inputs.network import Network

FEET_PER_MILE = 5280
HEAD_REGULATOR = "reg_head"


def tap_ratio(network: Network, tap: int) -> float:
    return 1 + tap * network.tap_step_pu


def dss_script(network: Network, head_tap: int) -> str:
    """Balanced three-phase, with fixed taps, and loads of constant power at their peak."""
    kv = network.base_kv

    def regulator(name: str, from_bus: str, to_bus: str, tap: int) -> str:
        return (
            f"New Transformer.{name} phases=3 windings=2 buses=[{from_bus} {to_bus}] conns=[wye wye] kvs=[{kv} {kv}] "
            f"kvas=[5000 5000] xhl=0.001 %loadloss=0.00001 ppm=0 taps=[1 {tap_ratio(network, tap):.6f}]"
        )

    script = [
        "Clear",
        f"New Circuit.layout basekv={kv} bus1={network.substation_bus} pu={network.substation_pu} "
        "r1=0 x1=0.0001 r0=0 x0=0.0001",
        regulator(HEAD_REGULATOR, network.substation_bus, network.head_bus, head_tap),
    ]
    for line in network.lines:
        start = line.from_bus
        if line.tap is not None:
            start = f"{line.from_bus}r{line.name}"
            script.append(regulator(f"reg_{line.name}", line.from_bus, start, line.tap))
        r, x, amps = line.r_ohm_per_mile, line.x_ohm_per_mile, line.capacity_kva / (math.sqrt(3) * kv)
        script.append(
            f"New Line.{line.name} phases=3 bus1={start} bus2={line.to_bus} r1={r} x1={x} r0={r} x0={x} c1=0 c0=0 "
            f"units=mi length={line.length_ft / FEET_PER_MILE:.8f} normamps={amps:.3f} emergamps={amps:.3f}"
            + ("" if line.closed else " enabled=no")
        )
    script += [
        f"New Load.{bus} phases=3 bus1={bus} kv={kv} kw={kw:.6f} kvar={kvar:.6f} model=1 vminpu=0.7 vmaxpu=1.3"
        for bus, (kw, kvar) in network.peak_loads.items()
    ]
    script += [
        f"New Capacitor.{bus} phases=3 bus1={bus} kv={kv} kvar={kvar}" for bus, kvar in network.capacitor_kvar.items()
    ]
    return "\n".join([*script, f"Set VoltageBases=[{kv}]", "CalcVoltageBases", ""])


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
