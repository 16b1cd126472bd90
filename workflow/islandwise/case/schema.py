"""The case file as a whole, and its JSON Schema for editors. That leaves rules on several keys to `validate`."""

import json
from datetime import date
from types import GenericAlias
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model
from pydantic.json_schema import GenerateJsonSchema

from islandwise.case.events import Outages
from islandwise.case.feeder import FeederKeys
from islandwise.case.fields import Amount, Count, Day, EmptyIsMap, Name, Positive, Section, Text, as_text, whole
from islandwise.case.limits import MAX_LOOK_AHEAD_HOURS, MAX_STEPS
from islandwise.case.sources import MeasuredFile
from islandwise.case.units import SECTIONS, Tank, Unit
from islandwise.case.units.grid import GridKeys
from islandwise.case.units.links import TieKeys

# Pydantic leaves a bound under its own name when it is put on a type that already has a validator.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_DRAFT = "http://json-schema.org/draft-07/schema#"  # the one that every editor knows


def _path_is_options(value: Any) -> Any:
    return value if value is None or isinstance(value, dict) else {"file": as_text(value)}


Profiles = Annotated[
    MeasuredFile | None, BeforeValidator(_path_is_options, json_schema_input_type=MeasuredFile | str | None)
]
Currency = Annotated[Text, Field(max_length=12)]
LookAheadHours = Annotated[Amount, Field(le=MAX_LOOK_AHEAD_HOURS)]


Holidays = Annotated[
    tuple[Day, ...],
    BeforeValidator(lambda value: () if value is None else [value] if isinstance(value, str | date) else value),
]


class RootBus(Section):
    root_bus: Text | None = Field(None, description="It has every bus fed through this one, down to the next root.")


def _section_of(kind: type[Unit]) -> Any:
    return Annotated[GenericAlias(dict, (Name, kind.declaration.keys)), EmptyIsMap], {}


if TYPE_CHECKING:

    class MicrogridKeys(RootBus):
        def __getattr__(self, section: str) -> dict[str, Any]: ...

else:
    MicrogridKeys = create_model(
        "MicrogridKeys", __base__=RootBus, **{section: _section_of(kind) for section, kind in SECTIONS.items()}
    )


class ClockKeys(Section):
    steps: Annotated[Count, Field(le=MAX_STEPS)] | None = Field(None, description="Default with start: one local day.")
    step_minutes: Annotated[Positive, Field(ge=0.01, le=10_080)] = Field(60.0, description="Length of a step.")
    start: Text | None = Field(None, description="Date or time at which step 1 starts.")
    timezone: Text | None = Field(None, description="Zone of start, such as Europe/Berlin.")
    holidays: Holidays = Field((), description="Dates that ranges and tariffs take as Sundays.")


class CaseKeys(ClockKeys):
    """An islandwise case. Units are kW, kWh, hours and one currency."""

    format: Annotated[Literal[1, 2], BeforeValidator(whole)] = Field(description="2 has a real site's defaults.")
    look_ahead_hours: LookAheadHours = Field(0.0, description="Hours past the horizon that count. Format 2: 24.")
    currency: Currency = Field("", description="Shown with costs, such as $, € or CHF. Nothing is converted.")
    profiles: Profiles = Field(None, description="CSV file whose columns series may name.")
    grid: GridKeys | None = Field(None, description="The connection to the main grid.")
    microgrids: dict[Name, MicrogridKeys] = Field(min_length=1, description="Each microgrid by name, with its units.")
    ties: dict[Name, TieKeys] | None = Field(None, description="Without ties, all microgrids share one balance.")
    tanks: Annotated[dict[Name, Tank], EmptyIsMap] = Field({}, description="Fuel tanks by name.")
    outages: Outages | None = Field(None, description="What the plan must ride through.")
    feeder: FeederKeys | None = Field(None, description="An OpenDSS feeder that plan and responses are held to.")


class _AsLoaded(GenerateJsonSchema):
    """Takes what the loader takes, so that an editor marks no valid case."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def generate_inner(self, schema: Any) -> dict[str, Any]:
        return {_BOUNDS.get(key, key): value for key, value in super().generate_inner(schema).items()}

    def model_schema(self, schema: Any) -> dict[str, Any]:
        found = super().model_schema(schema)
        if schema["cls"].model_config.get("coerce_numbers_to_str"):
            _allow_numbers_as_text(found)
            one, several = found["properties"]["filter"]["additionalProperties"]["anyOf"]
            one["type"] = several["items"]["type"] = [*one["type"], "boolean"]
        elif "required" not in found:
            found["type"] = ["object", "null"]
        return found

    def default_schema(self, schema: Any) -> dict[str, Any]:
        found = super().default_schema(schema)
        return found | {"type": ["object", "null"]} if found.get("default") == {} else found


def _allow_numbers_as_text(node: Any) -> None:
    if isinstance(node, dict) and node.get("type") == "string" and "enum" not in node:
        node["type"] = ["string", "number"]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        _allow_numbers_as_text(child)


def schema_text() -> str:
    schema = CaseKeys.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_AsLoaded)
    definitions = schema.pop("$defs")
    definitions["Outages"]["properties"]["events"]["type"] = ["array", "null"]
    whole = {"$schema": _DRAFT, **schema, "title": "islandwise case", "definitions": definitions}
    return json.dumps(whole, indent=2, ensure_ascii=False) + "\n"
