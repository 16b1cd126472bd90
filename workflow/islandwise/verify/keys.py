"""Every key of the case format, declared checked or irrelevant. A case that uses any other gets no verdict.

Without this, a new rule that only the model knew would let `check` call a plan that breaks it resilient.
"""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from islandwise.case.case import Case
from islandwise.case.events import Event, Outages
from islandwise.case.fields import Section
from islandwise.case.schema import CaseKeys, MicrogridKeys
from islandwise.case.units import SECTIONS, Grid, Tank, Unit
from islandwise.case.units.battery import BatteryKeys
from islandwise.case.units.declaration import Reliability
from islandwise.case.units.generator import GeneratorKeys
from islandwise.case.units.grid import GridKeys
from islandwise.case.units.links import TieKeys
from islandwise.case.units.loads import FlexibleLoadKeys, LoadKeys
from islandwise.case.units.renewables import RenewableKeys

# The keys that a rule in this package reads, or that hold sections with such keys.
CHECKED: dict[type[Section], str] = {
    CaseKeys: "steps step_minutes grid microgrids ties tanks outages",
    MicrogridKeys: " ".join(SECTIONS),
    Unit: "name microgrid",
    GridKeys: "microgrid import_kw export_kw",
    TieKeys: "between limit_kw normally_open close_minutes reliability",
    GeneratorKeys: """max_kw min_kw ramp_up_kw_per_h ramp_down_kw_per_h min_up_h min_down_h initial_kw initial_h
        outage_fuel_kwh outage_start_minutes outage_only available tank litres_per_kwh litres_per_h
        must_run grid_forming reliability""",
    Reliability: "ready fails_to_start mttf_h",
    Tank: "litres",
    BatteryKeys: """power_kw energy_kwh initial_kwh min_kwh final_kwh min_power_kw charge_efficiency
        discharge_efficiency outage_power_kw outage_min_kwh recovery_kwh reserve_kwh grid_forming reliability""",
    RenewableKeys: "kw profile margin_kw curtailable grid_forming reliability",
    LoadKeys: "kw profile margin_kw critical_fraction shed_whole",
    FlexibleLoadKeys: "energy_kwh max_kw min_kw available min_up_h energy_per",
    Outages: "foresight lock_modes loss_fraction min_former_share any_moment repeat_series events",
    Event: "lose load_scale pv_scale survival",
}

# The keys that cannot make a plan or a response break a rule, by the reason. That goes for all that they hold too.
IRRELEVANT: dict[str, dict[type[Section], str]] = {
    "it only sets what a plan costs": {
        CaseKeys: "currency look_ahead_hours",
        GridKeys: """price export_price demand_charges fixed_per_month fixed_per_day tariff billing_day
            energy_so_far_kwh peaks_so_far_kw past_peaks_kw""",
        Grid: "expected_peaks",
        GeneratorKeys: "cost_per_kwh no_load_cost_per_h start_cost stop_cost",
        BatteryKeys: "wear",
    },
    "it only says who bears a shortfall, which counts in full": {LoadKeys: "priority"},
    "it is resolved into series, defaults or scenarios as the case is read": {
        CaseKeys: "format start timezone holidays profiles",
        Outages: "confidence",
        Event: "recurs past_horizon first_start last_start hours patterns random probability seed any lose_each",
    },
    "it only sets what is due in a window, which is checked": {FlexibleLoadKeys: "served_kwh window_clock"},
    "the power flow holds a plan to it": {
        CaseKeys: "feeder",
        MicrogridKeys: "root_bus",
        TieKeys: "lines",
        GeneratorKeys: "bus kva leading_kvar",
        **dict.fromkeys((BatteryKeys, RenewableKeys), "bus kva"),
        **dict.fromkeys((LoadKeys, FlexibleLoadKeys), "bus"),
    },
}


class UndeclaredKey(TypeError):
    """A fault of the program, not of a case."""


@cache
def declared(kind: type[Section]) -> tuple[frozenset[str], frozenset[str]]:
    """Its checked keys, and its irrelevant ones."""

    def among(*tables: Mapping[type[Section], str]) -> frozenset[str]:
        return frozenset(key for table in tables for base in kind.__mro__ for key in table.get(base, "").split())

    return among(CHECKED), among(*IRRELEVANT.values())


def require_declared_keys(case: Case) -> None:
    for section in (*case.units, *case.tanks.values(), case.outages):
        for key in _undeclared(section):
            raise UndeclaredKey(f"the verifier does not know the key {key}; declare it in verify/keys.py")


def _undeclared(section: Section) -> Iterator[str]:
    """Those that are in use: at its default, a key leaves a case as it was without it."""
    checked, irrelevant = declared(type(section))
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        if key in checked:
            for held in value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else [value]:
                if isinstance(held, Section):
                    yield from _undeclared(held)
        elif key not in irrelevant and not np.all(value == field.default):
            yield f"'{key}' of {type(section).__name__}"
