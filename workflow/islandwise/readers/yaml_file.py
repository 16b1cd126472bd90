"""YAML as plain data, with the line of every key and aliases bounded, and Pydantic's errors in its words."""

import re
import typing
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from islandwise.case.errors import InputError, Problem, suggestion
from islandwise.case.limits import MAX_FILE_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from islandwise.readers.tables.decode import read_text

KeyPath = tuple[str | int, ...]

# YAML 1.2's scalars. PyYAML's own are 1.1's, where 12:30 is 750, 010 is 8 and 1e3 is text.
_INTEGER = re.compile(r"[-+]?\d[\d_]{0,30}", re.ASCII)
_DECIMAL = re.compile(r"[-+]?(\d[\d_]*(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_LAYOUT_SPACES = re.compile(r"(?:^|(?<=[-:,{\[]))[ \xa0]+", re.MULTILINE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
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


class WrittenInt(int):
    """A number that remembers its spelling, for keys that want a name: bus 007 is not bus 7."""

    text: str


class WrittenFloat(float):
    text: str


class _Map(dict[str, Any]):
    def __init__(self) -> None:
        self.lines: dict[str | int, int] = {}


class _List(list[Any]):
    def __init__(self) -> None:
        self.lines: dict[str | int, int] = {}


@dataclass
class Document:
    name: str
    data: Any
    problems: list[Problem] = field(default_factory=list)

    def problem(self, path: KeyPath, message: str) -> Problem:
        """A problem at the line of `path`, or of the deepest part of it that the file has."""
        node, line = self.data, 1 if isinstance(self.data, _Map) else None
        for part in path:
            if not isinstance(node, _Map | _List) or part not in node.lines:
                break
            line, node = node.lines[part], node[part]  # type: ignore[index]
        return Problem(self.name, line, dotted(path), message)


def dotted(path: KeyPath) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def read_yaml(path: Path) -> Document:
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    if "\xa0" in text:  # pasted from a web page
        text = _LAYOUT_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    builder = _Builder(str(path))
    try:
        for event in yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        has_tab = line is not None and "\t" in "".join(text.split("\n")[line - 1 : line])
        cure = "indent with spaces, not tabs" if has_tab else "check the indentation, brackets and quotes here"
        raise InputError.at(path, f"not valid YAML ({error.problem}); {cure}", line=line) from None
    except yaml.YAMLError:
        raise InputError.at(path, "holds control characters; save it as plain UTF-8 text") from None
    return Document(str(path), builder.root, builder.problems)


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style or event.tag == "tag:yaml.org,2002:str":
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number: WrittenInt | WrittenFloat
    if _INTEGER.fullmatch(text):
        number = WrittenInt(text.replace("_", ""))
    elif _DECIMAL.fullmatch(text):
        number = WrittenFloat(text.replace("_", ""))
    elif _NOT_FINITE.fullmatch(text):
        number = WrittenFloat(text.replace(".", ""))
    else:
        return text
    number.text = text
    return number


@dataclass
class _Open:
    node: _Map | _List
    anchor: str | None
    line: int
    values_before: int
    key: str | None = None
    key_line: int = 0


class _Builder:
    """Builds from parser events without recursion, counting what aliases would expand to."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.root: Any = None
        self.problems: list[Problem] = []
        self._stack: list[_Open] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def take(self, event: Any) -> None:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            is_key = bool(self._stack) and isinstance(self._stack[-1].node, _Map) and self._stack[-1].key is None
            self._values += 1
            self._add(event.value if is_key else _scalar(event), line, event.anchor, 1)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(f"*{event.anchor} is not defined above; define it with &{event.anchor}", line)
            value, size = self._anchors[event.anchor]
            self._values += size
            self._add(value, line, None, size)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self._stack) >= MAX_YAML_DEPTH:
                raise self._refusal(f"nested more than {MAX_YAML_DEPTH} levels deep; close the brackets", line)
            node = _Map() if isinstance(event, yaml.MappingStartEvent) else _List()
            self._stack.append(_Open(node, event.anchor, line, self._values))
            self._values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            done = self._stack.pop()
            self._merge(done)
            self._add(done.node, done.line, done.anchor, self._values - done.values_before)
        if self._values > MAX_YAML_VALUES:
            raise self._refusal(
                f"more than {MAX_YAML_VALUES:,} values once aliases are expanded; move long series to a CSV file", line
            )

    def _add(self, value: Any, line: int, anchor: str | None, size: int) -> None:
        if anchor:
            self._anchors[anchor] = (value, size)
        if not self._stack:
            if self.root is not None and value is not None:
                raise self._refusal("a second document starts here; keep one case to a file", line)
            self.root = self.root if value is None else value
            return
        parent = self._stack[-1]
        if isinstance(parent.node, _List):
            parent.node.lines[len(parent.node)] = line
            parent.node.append(value)
        elif parent.key is None:
            if not isinstance(value, str):
                raise self._refusal("a key must be plain text", line)
            parent.key, parent.key_line = value, line
        else:
            if parent.key in parent.node:
                path = tuple(len(each.node) if each.key is None else each.key for each in self._stack)
                message = f"duplicate key, first given on line {parent.node.lines[parent.key]}; remove or rename one"
                self.problems.append(Problem(self.name, parent.key_line, dotted(path), message))
            else:
                parent.node[parent.key] = value
                parent.node.lines[parent.key] = parent.key_line
            parent.key = None

    def _merge(self, done: _Open) -> None:
        if not isinstance(done.node, _Map) or "<<" not in done.node:
            return
        given, line = done.node.pop("<<"), done.node.lines.pop("<<")
        for source in given if isinstance(given, _List) else [given]:
            if not isinstance(source, _Map):
                raise self._refusal("<< takes a map, or a list of maps", line)
            for key in [key for key in source if key not in done.node]:
                done.node[key], done.node.lines[key] = source[key], source.lines[key]

    def _refusal(self, message: str, line: int) -> InputError:
        return InputError.at(self.name, message, line=line)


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
