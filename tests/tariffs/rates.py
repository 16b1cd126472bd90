"""Tariffs and meter files of our own making."""

import json
from datetime import datetime, timedelta

import yaml


def schedule(period=lambda month, hour: 0):
    return [[period(month, hour) for hour in range(24)] for month in range(1, 13)]


def record(**keys):
    """Energy at 0.10, and whatever else is given."""
    always = {"energyweekdayschedule": schedule(), "energyweekendschedule": schedule()}
    return {"energyratestructure": [[{"rate": 0.1}]], **always, **keys}


def flat_demand(*tiers, **keys):
    return record(flatdemandstructure=[list(tiers)], flatdemandmonths=[0] * 12, **keys)


def time_of_use(**keys):
    """On weekdays from 16:00 to 21:00, energy costs 0.30 for 0.10, and demand 5 a kW."""
    peak = schedule(lambda month, hour: int(16 <= hour < 21))
    return record(
        energyratestructure=[[{"rate": 0.1}], [{"rate": 0.25, "adj": 0.05}]],
        energyweekdayschedule=peak,
        demandratestructure=[[{"rate": 0}], [{"rate": 5}]],
        demandweekdayschedule=peak,
        demandweekendschedule=schedule(),
        **keys,
    )


def meter(folder, first, days, kw, minutes=60, name="meter.csv"):
    """A series from a file in UTC, with `kw(time)` in each row."""
    times = [datetime.fromisoformat(first) + timedelta(minutes=minutes * i) for i in range(days * 1440 // minutes)]
    (folder / name).write_text("time,kw\n" + "".join(f"{t.isoformat()}Z,{kw(t)}\n" for t in times))
    return {"file": name, "column": "kw"}


def site_file(folder, tariff=None, kw=100, grid=None, top=None, **units):
    grid = {"import_kw": 5000, **(grid or {})}
    if tariff is not None:
        (folder / "rate.json").write_text(tariff if isinstance(tariff, str) else json.dumps(tariff))
        grid["tariff"] = "rate.json"
    data = {"format": 1, "start": "2026-01-05", "timezone": "UTC", "grid": grid, **(top or {})}
    data["microgrids"] = {"site": {"loads": {"hall": {"kw": kw}}, **units}}
    (folder / "site.yaml").write_text(yaml.safe_dump(data))
    return folder / "site.yaml"
