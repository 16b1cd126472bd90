"""A year of the example clinic on a utility's recorded load and a station's irradiance, and its last tenth."""

import argparse
import json
import resource
import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import yaml

import islandwise

# In format 1, as released, so that its times compare across versions.
CLINIC = Path(__file__).resolve().parents[1] / "tests" / "compat" / "released" / "646d0e1" / "example"
PROFILES = Path(__file__).resolve().parents[2] / "shared" / "data" / "profiles"
LOAD, SUN = "load_duke_carolinas_2019_hourly.csv", "irradiance_greensboro_tmy3_723170TYA.csv"
FIRST = date(2019, 1, 1)
PV_KW_PER_W_M2 = 0.12  # the example's 150 kW array, less its losses


def write_site(folder: Path, profiles: Path) -> Path:
    """Each load has the utility's shape, and on the example's date its own mean. Every day has that date's prices."""
    shutil.copytree(CLINIC, folder, dirs_exist_ok=True)
    example = islandwise.load_case(folder / "site.yaml")
    data = yaml.safe_load((folder / "site.yaml").read_text("utf-8"))
    data["start"] = str(data["start"].replace(year=FIRST.year))
    data["grid"]["price"] = example.grid.price.tolist()
    (units,) = data["microgrids"].values()
    for pv in units["pv"].values():
        pv["kw"] = {"file": str(profiles / SUN), "column": "GHI (W/m^2)", "scale": PV_KW_PER_W_M2}
    shape = {"file": str(profiles / LOAD), "column": "cleaned demand (MW)", "timezone": "UTC", "stamps": "end"}
    for load in units["loads"].values():
        load["kw"] = shape
    unscaled = islandwise.case_from_dict(data)
    for name, load in units["loads"].items():
        scale = example.by_name[name].demand_kw.mean() / unscaled.by_name[name].demand_kw.mean()
        load["kw"] = shape | {"scale": float(scale)}
    (folder / "year.yaml").write_text(json.dumps(data, indent=1), encoding="utf-8")
    return folder / "year.yaml"


def measure(case: Path, first: date, last: date, out: Path) -> dict[str, Any]:
    """In a process of its own, so that the peak of memory is this run's."""
    opened: Counter[str] = Counter()

    def count_opening(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            opened[Path(str(arguments[0])).name] += 1

    sys.addaudithook(count_opening)
    lines_at: list[float] = []  # a line of progress ends each day
    began, began_cpu = time.perf_counter(), time.process_time()
    result = islandwise.backtest(case, first, last, out, progress=lambda line: lines_at.append(time.process_time()))
    return {
        "seconds": time.perf_counter() - began,
        "cpu_seconds": time.process_time() - began_cpu,
        "lines_at": lines_at,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        "reads": max(opened[name] for name in (LOAD, SUN, case.name)),
        "summary": result.summary,
    }


def run(days: int = 365, profiles: Path = PROFILES) -> None:
    if not (profiles / LOAD).is_file() or not (profiles / SUN).is_file():
        print(f"Skipped: {LOAD} and {SUN} are not in {profiles}.")
        return
    print(f"{'days':>5} {'seconds':>8} {'processor':>10} {'a day':>6} {'peak MB':>8} {'reads of a file':>16}")
    last, tenth, runs = FIRST + timedelta(days=days - 1), max(2, days // 10), []
    with tempfile.TemporaryDirectory() as scratch:
        case = write_site(Path(scratch), profiles)
        for count in (tenth, days):
            first = last - timedelta(days=count - 1)
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                runs.append(found := pool.submit(measure, case, first, last, Path(scratch, str(count))).result())
            times = f"{found['seconds']:8.1f} {found['cpu_seconds']:10.1f} {found['cpu_seconds'] / count:6.2f}"
            print(f"{count:5} {times} {found['peak_mb']:8.0f} {found['reads']:16}")
    few, many = runs
    print(f"{days / tenth:.1f} times the days take {many['cpu_seconds'] / few['cpu_seconds']:.1f} times as long.")
    # Seasons differ in how hard their days are, so compare the very same days too.
    alone_s, late_s = (found["lines_at"][-1] - found["lines_at"][-tenth] for found in runs)
    print(f"The last {tenth - 1} days take {late_s / alone_s:.2f} times as long in the long run as in the short one.")
    print(many["summary"]["verdict"])
    print("Cost {cost:,.0f}, unprotected {unprotected_cost:,.0f}.".format(**many["summary"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--profiles", type=Path, default=PROFILES, help="The folder of the two data files.")
    run(**vars(parser.parse_args()))
