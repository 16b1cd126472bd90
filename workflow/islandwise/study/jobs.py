"""How a rule calls a function of this package, so that Snakemake reruns it exactly when it should."""

import ast
import hashlib
import json
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import metadata
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

Settings = Mapping[str, Any]
PACKAGE = Path(__file__).parents[1]
_RENDERER = "islandwise.report.blocks.render_page"


def job(function: str, settings: Settings | Callable[[Any], Settings] | None = None) -> Callable[[Any], str]:
    """A rule's one tracked param: its settings and a hash of its code, as key-sorted JSON.

    `function` is a dotted path below islandwise.study. Two settings are not passed on to it: `depends_on`, which is
    only tracked, and `solves`, the number of solves that share the job's run time on a cluster.
    """
    module = f"islandwise.study.{function.rpartition('.')[0]}"

    def text(wildcards: Any) -> str:
        chosen = settings(wildcards) if callable(settings) else settings or {}
        return json.dumps({"function": function, "code": code_digest(module), "settings": chosen}, sort_keys=True)

    return text


def command(wildcards: Any, input: Any, output: Any, resources: Any) -> str:
    """The command that takes a `job`. Snakemake tracks no param made from files, so the interpreter may move."""
    files = {
        name: paths if isinstance(paths, str) else list(paths) for name, paths in (*input.items(), *output.items())
    }
    runtime_min = resources.get("runtime")
    known_runtime = runtime_min if isinstance(runtime_min, int | float) else None
    return shlex.join([sys.executable, "-m", "islandwise.study", json.dumps(known_runtime), json.dumps(files)])


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@cache
def code_digest(module: str) -> str:
    """Of the module, all that it imports, and the versions of the libraries."""
    return digest(dependencies(module))


def dependencies(module: str) -> dict[str, str]:
    """The hash of each module of this package, and the version of each library, that `module` needs at any depth."""
    found: dict[str, str] = {}
    seen, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        top = name.partition(".")[0]
        if top != PACKAGE.name:
            found |= _library_versions(top)
        elif name != top and (source := _source(name)):  # the top's own imports are lazy, and reach everything
            found[name], imported = _read(name, source)
            pending += [*imported, name.rpartition(".")[0]]
    return found


@cache
def _source(module: str) -> Path | None:
    """None for a name that is no module, such as a function."""
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


@cache
def _read(module: str, source: Path) -> tuple[str, tuple[str, ...]]:
    text = source.read_text(encoding="utf-8")
    package = module if source.name == "__init__.py" else module.rpartition(".")[0]
    imported = tuple(imports(ast.parse(text), package))
    folders = (source.parent, PACKAGE / "report") if _RENDERER in imported else ()
    templates = [path.read_text(encoding="utf-8") for each in folders for path in sorted(each.glob("templates/*"))]
    return digest([text, *templates]), imported


def imports(node: ast.AST, package: str) -> Iterator[str]:
    """Also those inside functions, but not those that only a type checker reads."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = resolve_name("." * node.level + (node.module or ""), package)
        yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))
    else:
        for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
        for block in ("orelse",) if for_types else ("body", "orelse", "handlers", "finalbody", "cases"):
            for statement in getattr(node, block, ()):
                yield from imports(statement, package)


@cache
def _library_versions(imported: str) -> dict[str, str]:
    """Of the distributions behind an import and of those that they require, such as pydantic-core and dss-python."""
    if imported in sys.stdlib_module_names:
        pending = ["tzdata"] if imported == "zoneinfo" else []
    else:
        pending = [imported] if _installed(imported) else list(_providers().get(imported, ()))
    versions: dict[str, str] = {}
    while pending:
        name, version, required = _installed(pending.pop()) or ("", "", ())
        if name and name not in versions:
            versions[name] = version
            pending += required
    return versions


@cache
def _installed(distribution: str) -> tuple[str, str, tuple[str, ...]] | None:
    """Its name, its version, and the names of what it requires without extras."""
    try:
        about = metadata.metadata(distribution)
    except metadata.PackageNotFoundError:
        return None
    required = [re.split(r"[^\w.-]", line)[0] for line in about.get_all("Requires-Dist", []) if "extra ==" not in line]
    return about["Name"].lower(), about["Version"], tuple(required)


_providers = cache(metadata.packages_distributions)
