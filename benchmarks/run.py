"""Prints the figures of docs/benchmarks.md. Name parts to run only those. Leave the machine idle meanwhile."""

import argparse
import importlib
import multiprocessing
import sys

PARTS = (
    "methods",
    "study",
    "scenarios",
    "large",
    "limits",
    "fleets",
    "format_2",
    "hospital",
    "survival",
    "feeders",
    "backtest",
    "forecasts",
    "small_sites",
    "reading",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or [part for part in PARTS if part != "study"]  # methods has its figures
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    # A process for each part: a solve inherits the peak memory of the process that starts it.
    for part in parts:
        process = multiprocessing.get_context("spawn").Process(target=_run_part, args=[part])
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(process.exitcode)


def _run_part(part: str) -> None:
    sys.stdout.reconfigure(line_buffering=True)
    benchmark = importlib.import_module(part)
    print(f"\n{part}: {benchmark.__doc__}")
    benchmark.run()


if __name__ == "__main__":
    main()
