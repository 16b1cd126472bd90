"""The feeder's own motors and generation, each replaced by a load of constant power that a power flow can set."""

import math

from islandwise.feeder.dss.opendss import Engine, enable, snapshot

_MACHINES = ("generator.", "pvsystem.", "storage.", "indmach012.")
_WIRING, _SHAPES = ("phases", "conn", "kv"), ("daily", "yearly", "duty")


def replace_machines(dss: Engine) -> tuple[dict[str, str], dict[str, str]]:
    """Gives the names of the motors and of the generation, each by that of the load which stands in for it."""
    motors, sources = {}, []
    for name in (each for each in map(str.lower, dss.Circuit.AllElementNames()) if each.startswith(_MACHINES)):
        dss.Circuit.SetActiveElement(name)
        if all(dss.CktElement.IsOpen(1, phase + 1) for phase in range(dss.CktElement.NumPhases())):
            dss.CktElement.Enabled(False)
        dss.CktElement.Close(1, 0)  # with an open phase, OpenDSS solves from memory that it never set
        if dss.CktElement.Enabled() and (kva := _motor_kva(dss, name)):
            motors[name] = kva
        elif dss.CktElement.Enabled():
            sources.append(name)
    as_motors = {_stand_in(dss, name, kva): name for name, kva in motors.items()}
    return as_motors, {_stand_in(dss, name, kva): name for name, kva in _drawn_kva(dss, sources).items()}


def _drawn_kva(dss: Engine, names: list[str]) -> dict[str, complex]:
    """As OpenDSS solves the file, so with irradiance, efficiency and the inverters' controls."""
    for name in (each for each in names if not each.startswith("indmach012.")):
        dss.Circuit.SetActiveElement(name)
        dss.Properties.Value("vminpu", "0.5")  # or a sag at rated load would pass for a small output
        dss.Properties.Value("vmaxpu", "1.5")
    if names:
        snapshot(dss)
    drawn = {}
    for name in names:
        dss.Circuit.SetActiveElement(name)
        if dss.Solution.Converged() and not name.startswith("indmach012."):
            drawn[name] = complex(*dss.CktElement.TotalPowers()[:2])
        else:
            drawn[name] = -abs(float(dss.Properties.Value("pmpp" if name.startswith("pvsystem.") else "kw")))
    return drawn


def _motor_kva(dss: Engine, name: str) -> complex | None:
    """By its nameplate, since OpenDSS's own solution for a motor may be one of stalling."""
    value = dss.Properties.Value
    if name.startswith("generator.") and (kw := float(value("kw"))) < 0:
        return complex(-kw, -float(value("kvar")))
    if name.startswith("indmach012.") and (kw := float(value("kw"))) > 0:
        return complex(kw, math.sqrt(max(float(value("kva")) ** 2 - kw**2, 0)))
    return None


def _stand_in(dss: Engine, name: str, kva: complex) -> str:
    enable(dss, [name], False)
    value, buses = dss.Properties.Value, dss.CktElement.BusNames()
    wiring, shapes = " ".join(f"{key}={value(key)}" for key in _WIRING), {key: value(key) for key in _SHAPES}
    load = f"load.islandwise_machine_{dss.Loads.Count()}"
    dss.Text.Command(f"New {load} {wiring} kw={kva.real:.9g} kvar={kva.imag:.9g} status=fixed")
    dss.CktElement.BusNames(buses)
    for key in filter(shapes.get, shapes):
        value(key, shapes[key])
    return load
