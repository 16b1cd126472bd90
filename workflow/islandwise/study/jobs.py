"""How a rule calls a function of this package, so that Snakemake reruns it exactly when it should."""

import hashlib
import json
import re
import shlex
import sys
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]
# Libraries whose version can change a result, by the name under which they are imported.
_LIBRARIES = {
    "highspy": "highspy",
    "matplotlib": "matplotlib",
    "numpy": "numpy",
    "opendssdirect": "opendssdirect.py",
    "pyomo": "pyomo",
    "rainflow": "rainflow",
}
_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)

Settings = Mapping[str, Any]


def job(function: str, settings: Settings | Callable[[Any], Settings] | None = None) -> Callable[[Any], str]:
    """A rule's one tracked param: its settings and a hash of its code, as key-sorted JSON.

    `function` is a dotted path below islandwise.study. The setting `depends_on` is tracked but not passed on.
    """
    module = f"islandwise.study.{function.rpartition('.')[0]}"

    def text(wildcards: Any) -> str:
        chosen = settings(wildcards) if callable(settings) else settings or {}
        return json.dumps({"function": function, "code": code_digest(module), "settings": chosen}, sort_keys=True)

    return text


def command(wildcards: Any, input: Any, output: Any) -> str:
    """The command that takes a `job`. Snakemake tracks no param made from files, so the interpreter may move."""
    files = {
        name: paths if isinstance(paths, str) else list(paths) for name, paths in (*input.items(), *output.items())
    }
    return shlex.join([sys.executable, "-m", "islandwise.study", json.dumps(files)])


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@cache
def code_digest(module: str) -> str:
    """Of a module, its templates, and all that it imports, at any depth and also inside functions."""
    found: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in found:
            found[name], imported = _read(name)
            pending += imported
    return digest({name: content for name, content in found.items() if content})


@cache
def _read(module: str) -> tuple[str, tuple[str, ...]]:
    """What stands for a module's content, empty if it does not count, and the names that it imports."""
    top, *parts = module.split(".")
    if top in _LIBRARIES:
        return ("", (top,)) if parts else (version(_LIBRARIES[top]), ())
    if top != PACKAGE.name or not parts:  # the top's own imports are lazy, and reach everything
        return "", ()
    stem = PACKAGE.joinpath(*parts)
    source = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    if not source.is_file():
        return "", ()
    text = source.read_text(encoding="utf-8")
    imported = []
    for origin, names, whole in _IMPORT.findall(text):
        imported += [whole] if whole else [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
    data_files = [path for path in sorted(source.parent.rglob("*")) if path.suffix in (".j2", ".html", ".css")]
    templates = [path.read_text(encoding="utf-8") for path in data_files] if "jinja2" in imported else []
    return digest([text, *templates]), tuple(imported)
