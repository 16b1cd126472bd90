"""Small sites with a clock, written to files."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from support import site_data

ZONE = "America/New_York"
SPRING, AUTUMN = "2026-03-08", "2026-11-01"
EVERY_START = {"first_start": "00:00", "last_start": "24:00", "hours": 4, "past_horizon": "follow"}
LOAD = {"hall": {"kw": 100}}
METERED = {"hall": {"kw": {"file": "data.csv", "column": "kw"}}}
PRICED = {"price": {"file": "data.csv", "column": "price"}}


def write_site(folder, events=None, *, start="2026-01-05", top=None, loads=LOAD, **keys):
    """A day of hours, at 0.1 a kWh unless the grid's keys say otherwise."""
    data = site_data(None, events, top={"start": start, "timezone": ZONE, **(top or {})}, loads=loads, **keys)
    (folder / "site.yaml").write_text(json.dumps(data, indent=1))
    return folder / "site.yaml"


def write_data(folder, first, days, kw=lambda at: 100, price=lambda at: 0.1, missing=lambda at: False):
    origin = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(ZONE)).astimezone(UTC)
    hours = ((origin + timedelta(hours=hour)).astimezone(ZoneInfo(ZONE)) for hour in range(24 * days))
    rows = (f"{at.isoformat()},{kw(at)},{price(at)}\n" for at in hours if not missing(at))
    (folder / "data.csv").write_text("time,kw,price\n" + "".join(rows))


def battery(**keys):
    return {"store": {"power_kw": 100, "energy_kwh": 400, "initial_kwh": 400, **keys}}


def stored(kwh, time="2026-01-06 00:00"):
    return {"time": time, "batteries": {"store": {"stored_kwh": kwh}}}
