"""The case format as a JSON Schema, for editors. Rules that join several keys are left to `validate`."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from islandwise.case.schema import CaseKeys

# Pydantic leaves a bound under its own name when it is put on a type that already has a validator.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_DRAFT = "http://json-schema.org/draft-07/schema#"  # the one that every editor knows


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
