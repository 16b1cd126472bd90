"""Runs one job of the workflow: python -m islandwise.study FILES_JSON JOB_JSON. Standard output is its log."""

import importlib
import json
import os
import sys
import traceback
from pathlib import Path

from islandwise.case.errors import InputError, SolverError


def run(files_json: str, job_json: str) -> None:
    job = json.loads(job_json)
    files = {
        name: Path(paths) if isinstance(paths, str) else [Path(path) for path in paths]
        for name, paths in json.loads(files_json).items()
    }
    settings = {name: value for name, value in job["settings"].items() if name != "depends_on"}
    module, _, function = job["function"].rpartition(".")
    print(job_json, flush=True)
    getattr(importlib.import_module(f"islandwise.study.{module}"), function)(**files, **settings)


def main() -> None:
    failure = None
    try:
        run(*sys.argv[1:])
    except (InputError, SolverError) as error:
        failure = str(error)
    except KeyboardInterrupt:
        failure = "interrupted"
    except Exception:
        failure = traceback.format_exc()
    for stream in (sys.stdout, sys.stderr):
        print(failure or "", end="\n" if failure else "", file=stream, flush=True)
    # A solver that its time limit left running would abort an orderly exit.
    os._exit(1 if failure else 0)


if __name__ == "__main__":
    main()
