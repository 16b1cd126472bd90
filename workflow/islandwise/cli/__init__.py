"""The command line: from a command's end, or its error, to the exit code."""

import gc
import os
import sys

from islandwise.case.errors import InputError, SolverError
from islandwise.cli.commands import app
from islandwise.cli.steps import note
from islandwise.engine import signals

__all__ = ["app", "main"]


def main() -> None:
    # Start-up is half of a small solve, and these two spare a fifth of it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    code: object = 1
    try:
        with signals.handling(signals.stop):
            app(prog_name="islandwise")
    except SystemExit as leaving:
        code = leaving.code
    except InputError as error:
        note(str(error))
        code = 2
    except OSError as error:
        note(f"{error.filename or 'islandwise'}: {error.strerror or error}; check the path, its rights and the disk")
        code = 2
    except SolverError as error:
        note(f"islandwise: {error}")
    gc.freeze()
    raise SystemExit(code)
