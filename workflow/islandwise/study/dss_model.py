"""A layout's network as an OpenDSS script."""

import math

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
