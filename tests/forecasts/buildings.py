"""Made-up buildings with a past: a weekly shape, errors that last for hours, and clouds that last for days."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

ZONE = "America/New_York"
EVERY_START = {"first_start": "00:00", "last_start": "24:00", "hours": 4}
PRICES = [0.1] * 16 + [0.3] * 5 + [0.1] * 3


def measured(column, **options):
    return {"file": "meter.csv", "column": column, "forecast": "history", **options}


def wandering(rng, count, memory):
    values = rng.standard_normal(count) * np.sqrt(1 - memory**2)
    for index in range(1, count):
        values[index] += memory * values[index - 1]
    return values


def hours(first, days):
    origin = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(ZONE)).astimezone(UTC)
    return [(origin + timedelta(hours=hour)).astimezone(ZoneInfo(ZONE)) for hour in range(24 * days)]


def usual_load_kw(at):
    return 100.0 if at.weekday() < 5 and 8 <= at.hour < 18 else 50.0


def history(first="2026-01-01", days=70, seed=1, noise=0.1):
    """Rows of time, load and PV."""
    rng, times = np.random.default_rng(seed), hours(first, days)
    load_kw = np.array([usual_load_kw(at) for at in times]) * np.exp(noise * wandering(rng, len(times), 0.8))
    sun = np.array([max(0, np.sin(np.pi * (at.hour - 6) / 12)) for at in times]).round(9)
    pv_kw = 80 * sun / (1 + np.exp(-1 - 15 * noise * wandering(rng, len(times), 0.95)))
    return [(at, round(load, 3), round(pv, 3)) for at, load, pv in zip(times, load_kw, pv_kw, strict=True)]


def write_meter(folder, rows, name="meter.csv"):
    (folder / name).write_text("time,load,pv\n" + "".join(f"{at.isoformat()},{load},{pv}\n" for at, load, pv in rows))


def shop(start="2026-03-02", outages=None, **units):
    site = {
        "loads": {"hall": {"kw": measured("load"), "critical_fraction": 0.6}},
        "pv": {"roof": {"kw": measured("pv")}},
        "batteries": {"store": {"power_kw": 150, "energy_kwh": 380, "initial_kwh": 380, "charge_efficiency": 0.9}},
    }
    grid = {"import_kw": 400, "export_kw": 100, "price": PRICES, "export_price": 0.03}
    return {
        "format": 2,
        "start": start,
        "timezone": ZONE,
        "grid": grid | {"demand_charges": {"monthly": {"price_per_kw": 18}}},
        "microgrids": {"site": site | units},
        "outages": {"events": [EVERY_START], **(outages or {})},
    }


def write_site(folder, data, rows=None):
    folder.mkdir(exist_ok=True)
    write_meter(folder, history() if rows is None else rows)
    (folder / "site.yaml").write_text(json.dumps(data))
    return folder / "site.yaml"
