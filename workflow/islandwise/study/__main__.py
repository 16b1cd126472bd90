"""Runs one job of the workflow: python -m islandwise.study RUNTIME_MIN FILES JOB, each as JSON. It prints its log."""

import importlib
import json
import sys
import traceback
from pathlib import Path
from typing import Any

from islandwise.case.errors import InputError, SolverError
from islandwise.engine.signals import ending_on_interrupt

# What a job keeps back from its run time to start, verify and write: this share, or a minute if that is more.
_RESERVE_SHARE = 0.05


def within_runtime(options: dict[str, Any], runtime_min: float | None, solves: int) -> dict[str, Any]:
    """With a time limit that lets the job end with its best plan before the cluster's scheduler kills it."""
    if runtime_min is None:
        return options
    reserve_min = min(max(1.0, _RESERVE_SHARE * runtime_min), runtime_min / 2)
    most_s, asked_s = 60 * (runtime_min - reserve_min) / solves, options["time_limit_s"]
    return options | {"time_limit_s": most_s if asked_s is None else min(asked_s, most_s)}


def run(runtime_json: str, files_json: str, job_json: str) -> None:
    job = json.loads(job_json)
    files = {
        name: Path(paths) if isinstance(paths, str) else [Path(path) for path in paths]
        for name, paths in json.loads(files_json).items()
    }
    settings = {name: value for name, value in job["settings"].items() if name != "depends_on"}
    print(job_json, flush=True)
    solves = settings.pop("solves", 1)
    if "options" in settings:
        settings["options"] = within_runtime(settings["options"], json.loads(runtime_json), solves)
        print(f"time limit of a solve, in seconds: {json.dumps(settings['options']['time_limit_s'])}", flush=True)
    module, _, function = job["function"].rpartition(".")
    getattr(importlib.import_module(f"islandwise.study.{module}"), function)(**files, **settings)


def main() -> None:
    failure = None
    try:
        with ending_on_interrupt():  # a plan or a card cut short must not be cached as the answer
            run(*sys.argv[1:])
    except (InputError, SolverError) as error:
        failure = str(error)
    except KeyboardInterrupt:
        failure = "interrupted"
    except Exception:
        failure = traceback.format_exc()
    for stream in (sys.stdout, sys.stderr):
        print(failure or "", end="\n" if failure else "", file=stream, flush=True)
    sys.exit(1 if failure else 0)


if __name__ == "__main__":
    main()
