"""resources/system.yaml: the microgrids and their units, each value with the mark of where it comes from."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError

from islandwise.case.errors import InputError, suggestion
from islandwise.case.fields import Amount, Flag, Positive, Section, Text, Texts, Whole, WithinCapacity, WithinRating
from islandwise.case.units import Wear
from islandwise.readers.yaml_file import Document, explain
from islandwise.study.inputs.marks import Marked, unmarked

WORD = r"[A-Za-z0-9][A-Za-z0-9_]{0,39}"


def _word(name: str) -> str:
    """Such names go into paths, Snakemake targets and OpenDSS commands."""
    if not re.fullmatch(WORD, name):
        raise ValueError(f"{name[:50]!r} must be 1 to 40 ASCII letters, digits or _, and not start with _; rename it")
    return name


Word = Annotated[Text, AfterValidator(_word)]


class ProfileColumns(Section):
    load: Text
    pv: Text
    price: Text


class Shapes(Section):
    """Changes to the profiles' columns. The defaults leave them as they are."""

    load_swing: Amount = 1
    load_shift_h: Whole = 0
    pv_width: Positive = 1
    price_shift_h: Whole = 0


class GeneratorRatings(Section):
    max_kw: Amount
    min_kw: Amount
    ramp_kw_per_h: Amount


class PlacedGenerator(Section):
    bus: Text
    fuel: Text
    max_kw: Amount | None = None
    min_kw: Amount | None = None
    ramp_kw_per_h: Amount | None = None


class BatteryRatings(Section):
    power_kw: Amount
    energy_kwh: Amount
    initial_kwh: WithinCapacity
    outage_power_kw: Amount


class PvRatings(Section):
    plant_kw: Amount
    curtailable: Flag


class FlexibleLoadRatings(Section):
    energy_kwh: Amount
    max_kw: Amount
    min_kw: WithinRating


class Costing(Section):
    pv_cost_per_kwh: Amount
    wear: Wear


class Microgrid(Section):
    root_bus: Text
    peak_load_kw: Positive
    pv_buses: Texts = ()
    generators: dict[Word, PlacedGenerator] = {}
    battery_buses: Texts = ()


class FeederData(Section):
    lines: Text
    line_configs: Text
    loads: Text
    base_kv: Positive
    substation_bus: Text
    substation_pu: Positive
    open_lines: Texts
    capacitor_kvar: dict[str, Amount]
    tap_step_pu: Positive
    head_tap: Whole
    regulator_taps: dict[str, Whole]


class System(Section):
    profiles: ProfileColumns
    shapes: Shapes = Shapes()
    grid_kw_per_microgrid: Amount
    fuel_cost_per_kwh: dict[Word, Amount]
    generator: GeneratorRatings
    battery: BatteryRatings
    pv: PvRatings
    flexible_load: FlexibleLoadRatings
    costing: Costing
    microgrids: dict[Word, Microgrid] = Field(min_length=1)
    feeder: FeederData

    def ratings(self, generator: PlacedGenerator) -> GeneratorRatings:
        own = generator.model_dump(exclude={"bus", "fuel"}, exclude_none=True)
        return self.generator.model_copy(update=own)


def read_system(document: Document, drawn: Mapping[str, Any]) -> tuple[System, list[Marked]]:
    """`drawn` has values to take in place of the file's, by dotted key."""
    plain, marked = unmarked(document, drawn)
    try:
        system = System.model_validate(plain)
    except ValidationError as error:
        raise InputError(
            [*document.problems, *(document.problem(*each) for each in explain(error, System, System))]
        ) from None
    owners: dict[str, str] = {}
    for name, microgrid in system.microgrids.items():
        for unit, generator in microgrid.generators.items():
            place, ratings = ("microgrids", name, "generators", unit), system.ratings(generator)
            if owners.setdefault(unit, name) != name:
                document.problems.append(document.problem(place, f"the name is taken in {owners[unit]}; rename one"))
            if generator.fuel not in system.fuel_cost_per_kwh:
                cure = suggestion(generator.fuel, system.fuel_cost_per_kwh)
                document.problems.append(document.problem(place, f"fuel '{generator.fuel}' has no cost; {cure}"))
            if ratings.min_kw > ratings.max_kw:
                message = f"min_kw, {ratings.min_kw:g}, is above max_kw, {ratings.max_kw:g}; change one of them"
                document.problems.append(document.problem(place, message))
    if document.problems:
        raise InputError(document.problems)
    return system, marked
