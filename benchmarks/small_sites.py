"""Backtests of a seeded family of small sites, against the same backtests at the released commit, in processor time."""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import yaml

ROOT = Path(__file__).resolve().parents[1]
OFFICE = ROOT.parent / "shared" / "cases" / "recorded" / "office.yaml"
RELEASED = "646d0e1"
KINDS = ("storage", "standby", "engine")
_FIRST = date(2019, 1, 1)
# Libraries are loaded before the clock starts: a year pays for them once, and a week should not look slower for it.
_TIMED = """
import json, sys, time
import islandwise, islandwise.daily.backtest, islandwise.daily.page, pandas
began = time.process_time()
days = islandwise.backtest(*sys.argv[1:]).days
print(json.dumps({"seconds": time.process_time() - began, "status": list(days.status), "cost": days.cost.sum()}))
"""


def write_site(folder: Path, kind: str, seed: int) -> Path:
    """Load, PV and a battery, with a year of data. `standby` adds a diesel and vans, and `engine` a gas engine."""
    dice = np.random.default_rng([seed, KINDS.index(kind)])
    hours = np.arange(368 * 24)
    day, hour = np.divmod(hours, 24)
    peak_kw, outage_h = dice.uniform(60, 400), int(dice.choice([2, 4, 6]))
    busy = np.exp(-(((hour - dice.uniform(11, 17)) / 5) ** 2)) * np.where(day % 7 < 5, 1, 0.5)
    load_kw = peak_kw * (0.4 + 0.5 * busy) * dice.normal(1, 0.05, 368)[day] * dice.normal(1, 0.03, len(hours))
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0) * (0.75 - 0.25 * np.cos(day * 2 * np.pi / 365))
    pv_kw = dice.uniform(0.4, 1.3) * peak_kw * sun * dice.beta(4, 2, 368)[day]
    stamps = (datetime(_FIRST.year, 1, 1) + timedelta(hours=each) for each in hours.tolist())
    rows = (f"{at:%Y-%m-%dT%H:%M}Z,{load:.2f},{pv:.2f}\n" for at, load, pv in zip(stamps, load_kw, pv_kw, strict=True))
    (folder / f"{kind}-{seed}.csv").write_text("time,load_kw,pv_kw\n" + "".join(rows), "utf-8")

    def column(name: str) -> dict[str, str]:
        return {"file": f"{kind}-{seed}.csv", "column": name}

    critical = round(dice.uniform(0.4, 0.8), 2)
    kwh = round(peak_kw * critical * outage_h * (dice.uniform(1.1, 1.6) if kind == "storage" else dice.uniform(0.4, 1)))
    battery = {"power_kw": round(peak_kw * dice.uniform(0.8, 1.1)), "energy_kwh": kwh, "initial_kwh": kwh}
    units: dict[str, Any] = {
        "loads": {"load": {"kw": column("load_kw"), "critical_fraction": critical}},
        "pv": {"roof": {"kw": column("pv_kw")}},
        "batteries": {"battery": battery | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}},
    }
    set_kw = round(peak_kw * critical * dice.uniform(0.6, 0.9))
    machine = {"min_kw": round(0.3 * set_kw), "max_kw": set_kw}
    if kind == "standby":
        fuel = {"tank": "tank", "litres_per_kwh": 0.27, "litres_per_h": 0.03 * set_kw, "cost_per_kwh": 0.38}
        units["generators"] = {"diesel": machine | fuel | {"outage_only": True, "outage_start_minutes": 0.2}}
        units["flexible_loads"] = {"vans": {"energy_kwh": set_kw, "max_kw": set_kw / 3, "available": "18:00-07:00"}}
    if kind == "engine":
        costs = {"cost_per_kwh": 0.14, "no_load_cost_per_h": 0.02 * set_kw, "start_cost": 0.1 * set_kw}
        units["generators"] = {"gas": machine | costs | {"min_up_h": 3, "initial_kw": 0}}
    data = {
        "format": 1,
        "start": str(_FIRST),
        "timezone": "UTC",
        "grid": {
            "import_kw": round(2.5 * peak_kw),
            "export_kw": round(dice.choice([0, 1]) * peak_kw),
            "price": [0.1] * 7 + [0.15] * 9 + [round(dice.uniform(0.2, 0.4), 2)] * 5 + [0.1] * 3,
            "export_price": 0.03,
            "demand_charges": {"monthly": {"price_per_kw": round(dice.uniform(5, 20))}},
        },
        "tanks": {"tank": {"litres": round(0.3 * set_kw * outage_h * dice.uniform(0.6, 1.2))}}
        if kind == "standby"
        else {},
        "microgrids": {"site": units},
        "outages": {
            "events": [{"first_start": "00:00", "last_start": "24:00", "hours": outage_h, "past_horizon": "follow"}]
        },
    }
    (folder / f"{kind}-{seed}.yaml").write_text(json.dumps(data, indent=1), "utf-8")
    return folder / f"{kind}-{seed}.yaml"


def write_exact_office(folder: Path) -> Path:
    """As the released commit can read it: in format 1, with its data taken as exact."""
    data = yaml.safe_load(OFFICE.read_text("utf-8")) | {"format": 1}
    del data["outages"]["confidence"]
    site = data["microgrids"]["site"]
    for series in (site["loads"]["load"]["kw"], site["pv"]["roof"]["kw"]):
        del series["forecast"]
        series["file"] = str((OFFICE.parent / series["file"]).resolve())
    (folder / "office.yaml").write_text(yaml.safe_dump(data), "utf-8")
    return folder / "office.yaml"


def _released_code(folder: Path) -> Path | None:
    archive = folder / "released.tar"
    if subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, RELEASED, "workflow"], check=False).returncode:
        return None
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    return folder / "workflow"


def _timed(code: Path, case: Path, first: date, days: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-c", _TIMED, str(case), str(first), str(first + timedelta(days=days - 1)), out]
        environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def _compare(name: str, then: dict[str, Any], now: dict[str, Any]) -> None:
    same = sum(old == new for old, new in zip(then["status"], now["status"], strict=True))
    times = f"{then['seconds']:9.1f} {now['seconds']:6.1f} {then['seconds'] / now['seconds']:7.1f}"
    print(f"{name:17} {len(now['status']):5} {times} {same:13} {now['cost'] / then['cost']:11.4f}")


def run(days: int = 28, seeds: int = 2, first_seed: int = 100, office_days: int = 365) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, today = Path(scratch), ROOT / "workflow"
        if (released := _released_code(folder)) is None:
            print(f"Skipped: commit {RELEASED} is not in this checkout's history.")
            return
        print(f"site               days {RELEASED} s  now s  faster same verdicts  cost ratio")
        for kind in KINDS:
            for seed in range(first_seed, first_seed + seeds):
                case, first = write_site(folder, kind, seed), _FIRST + timedelta(days=seed * 97 % (365 - days + 1))
                _compare(case.stem, *(_timed(code, case, first, days) for code in (released, today)))
        if not office_days or not OFFICE.is_file():
            print(f"Skipped: the office, which needs {OFFICE}.")
            return
        exact = write_exact_office(folder)
        then = _timed(released, exact, _FIRST, office_days)
        _compare("office, exact", then, _timed(today, exact, _FIRST, office_days))
        _compare("office, forecasts", then, _timed(today, OFFICE, _FIRST, office_days))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for option, default in {"days": 28, "seeds": 2, "first-seed": 100, "office-days": 365}.items():
        parser.add_argument(f"--{option}", type=int, default=default)
    run(**vars(parser.parse_args()))
