"""How a rule calls a function of this package, so that Snakemake reruns it exactly when it should."""

import json
import shlex
import sys
from collections.abc import Callable, Mapping
from typing import Any

from islandwise.study.code import code_digest

Settings = Mapping[str, Any]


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
