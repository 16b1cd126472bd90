"""Pydantic's errors in the words of the case format."""

import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from islandwise.case.errors import suggestion
from islandwise.readers.yaml_file import KeyPath

_WORDING = {
    "missing": "is required; add it",
    "greater_than_equal": "must be at least {ge:g}; found {found}",
    "greater_than": "must be above {gt:g}; found {found}",
    "less_than_equal": "must be at most {le:g}; found {found}",
    "literal_error": "must be {expected}; found {found}",
    "too_short": "must not be empty",
    "string_type": "must be text; found {found}",
    "int_type": "must be a whole number; found {found}",
    "tuple_type": "must be a list, as in [a, b]; found {found}",
    "dict_type": "must be a map of `name: value` lines; found {found}",
    "model_type": "must be a map of `key: value` lines; found {found}",
}


def explain(error: ValidationError, root: type[BaseModel], nested: type[BaseModel]) -> Iterator[tuple[KeyPath, str]]:
    """Each error's place and message. `nested` is the model of maps that stand where `root` has a plain value."""
    details = error.errors(include_url=False)
    hints = {
        detail["loc"]: suggestion(str(detail["loc"][-1]), _model_at(root, detail["loc"][:-1], nested).model_fields)
        for detail in details[:1000]
        if detail["type"] == "extra_forbidden"
    }
    for detail in details[:1000]:
        path = tuple(part for part in detail["loc"] if part != "[key]")
        kind, context = detail["type"], detail.get("ctx", {})
        if kind == "extra_forbidden":
            yield path, f"unknown key; {hints[detail['loc']]}"
        elif kind == "value_error":
            yield path, str(context["error"])
        elif kind in _WORDING:
            value = detail["input"]
            found = "nothing" if value is None else "a list" if isinstance(value, list) else str(value)[:40]
            yield path, _WORDING[kind].format(**context, found=found)
        else:
            yield path, detail["msg"]


def _model_at(root: type[BaseModel], path: KeyPath, nested: type[BaseModel]) -> type[BaseModel]:
    model = root
    parts = iter(path)
    for part in parts:
        if part not in model.model_fields:
            return nested
        inner, is_collection = _inner_model(model.model_fields[str(part)].annotation)
        if inner is None:
            return nested
        model = inner
        if is_collection:
            next(parts, None)
    return model


def _inner_model(annotation: Any) -> tuple[type[BaseModel] | None, bool]:
    if typing.get_origin(annotation) is None:
        return (annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None), False
    for argument in typing.get_args(annotation):
        model, is_collection = _inner_model(argument)
        if model:
            return model, is_collection or typing.get_origin(annotation) in (dict, tuple, list)
    return None, False
