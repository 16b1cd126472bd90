"""The feeder's own motors and generation, each replaced by a load of constant power that a power flow can set."""

import math

from islandwise.feeder.dss.opendss import Engine, enable, snapshot

_ROTATING, _INVERTERS = ("generator.", "indmach012."), ("pvsystem.", "storage.")
_WIRING, _SHAPES = ("phases", "conn", "kv"), ("daily", "yearly", "duty")


def replace_machines(dss: Engine) -> tuple[dict[str, str], dict[str, str]]:
    """Gives the names of the motors and of the generation, each by that of the load which stands in for it."""
    names = [name for name in map(str.lower, dss.Circuit.AllElementNames()) if name.startswith(_ROTATING + _INVERTERS)]
    names = [name for name in names if _is_in_service(dss, name)]
    drawn_kva = _solved_kva(dss, [name for name in names if name.startswith(_INVERTERS)])
    motors, generation = dict[str, str](), dict[str, str]()
    for name in names:
        kva = drawn_kva[name] if name in drawn_kva else _nameplate_kva(dss, name)
        (motors if kva.real > 0 and name.startswith(_ROTATING) else generation)[_stand_in(dss, name, kva)] = name
    return motors, generation


def _is_in_service(dss: Engine, name: str) -> bool:
    """One with an open phase is disabled: OpenDSS would solve it from memory that it never set."""
    dss.Circuit.SetActiveElement(name)
    if dss.CktElement.IsOpen(1, 0):
        dss.CktElement.Enabled(False)
    return bool(dss.CktElement.Enabled())


def _solved_kva(dss: Engine, inverters: list[str]) -> dict[str, complex]:
    """What they draw as OpenDSS solves the file, so with irradiance, efficiency and their controls, if it can."""
    for name in inverters:
        dss.Circuit.SetActiveElement(name)
        dss.Properties.Value("vminpu", "0.5")  # or a sag at rated load would pass for a small output
        dss.Properties.Value("vmaxpu", "1.5")
    if inverters:
        snapshot(dss)
    drawn_kva = {}
    for name in inverters if dss.Solution.Converged() else ():
        dss.Circuit.SetActiveElement(name)
        drawn_kva[name] = complex(*dss.CktElement.TotalPowers()[:2])
    return drawn_kva


def _nameplate_kva(dss: Engine, name: str) -> complex:
    """What it draws. OpenDSS's own solution for a motor may be one of stalling."""
    dss.Circuit.SetActiveElement(name)
    value = dss.Properties.Value
    kw = float(value("pmpp" if name.startswith("pvsystem.") else "kw"))
    if name.startswith("indmach012."):
        return complex(kw, math.sqrt(max(float(value("kva")) ** 2 - kw**2, 0)))
    return -complex(kw, float(value("kvar"))) * (dss.Solution.GenMult() if name.startswith("generator.") else 1)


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
