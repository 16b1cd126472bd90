"""One bus with a load of 100 kW, which fears an outage of four hours."""

import islandwise

STANDBY = {"max_kw": 100, "cost_per_kwh": 0.4, "outage_only": True, "outage_start_minutes": 0}
BATTERY = {"power_kw": 100, "energy_kwh": 400}


def site(generators, batteries=None, *, steps=1, kw=100, price=0.1, pv=None, tanks=None, event=None, **outages):
    units = {"loads": {"hall": {"kw": kw}}, "generators": generators, "batteries": batteries or {}, "pv": pv or {}}
    event = {"first_start": 1, "hours": 4, "past_horizon": "follow"} | (event or {})
    return {
        "format": 1,
        "steps": steps,
        "grid": {"import_kw": 900, "price": price},
        "tanks": tanks or {},
        "microgrids": {"site": units},
        "outages": {"repeat_series": True, "events": [event]} | outages,
    }


def at_full_length(data):
    table = islandwise.solve(islandwise.case_from_dict(data)).table("survival")
    return table[table.hours == table.hours.max()].probability.tolist()
