"""The feeder's own motors, each replaced by a load of constant power, which the power flow can set and switch off."""

import math

from islandwise.feeder.dss.opendss import Engine, enable

_WIRING = ("phases", "conn", "kv")


def replace_machines(dss: Engine) -> dict[str, str]:
    """Gives the name of each machine, by that of the load which stands in for it."""
    machines = {}
    for name in map(str.lower, dss.Circuit.AllElementNames()):
        if name.startswith(("generator.", "indmach012.")):
            dss.Circuit.SetActiveElement(name)
            if dss.CktElement.Enabled() and (kva := _motor_kva(dss, name)):
                machines[name] = kva
    return {_stand_in(dss, name, number, kva): name for number, (name, kva) in enumerate(machines.items())}


def _motor_kva(dss: Engine, name: str) -> complex | None:
    """By its nameplate, since OpenDSS's own solution for a motor may be one of stalling."""
    kw = float(dss.Properties.Value("kw"))
    if name.startswith("generator."):
        return complex(-kw, -float(dss.Properties.Value("kvar"))) if kw < 0 else None
    return complex(kw, math.sqrt(max(float(dss.Properties.Value("kva")) ** 2 - kw**2, 0))) if kw > 0 else None


def _stand_in(dss: Engine, name: str, number: int, kva: complex) -> str:
    enable(dss, [name], False)
    wiring, buses = " ".join(f"{key}={dss.Properties.Value(key)}" for key in _WIRING), dss.CktElement.BusNames()
    load = f"load.islandwise_machine_{number}"
    dss.Text.Command(f"New {load} {wiring} kw={kva.real:.9g} kvar={kva.imag:.9g} status=fixed")
    dss.CktElement.BusNames(buses)
    return load
