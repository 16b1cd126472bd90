"""Seeded sites on which no two units are alike and the grid is cheap, so that most outages bind.

`python benchmarks/sites.py 7 --microgrids 5 --ramps > site.yaml` writes one as a case file.
"""

import argparse
import sys
from typing import Any

import numpy as np
import yaml

Data = dict[str, Any]


def site_data(
    seed: int,
    microgrids: int = 3,
    *,
    format: int = 1,
    step_minutes: int = 60,
    outage_hours: int = 8,
    ties: bool = True,
    ramps: bool = False,
    real: bool = False,
    any_generator: bool = False,
    fuel_hours: float | None = None,
) -> Data:
    """`real` adds a standby generator on a tank, critical load, a demand charge and outages that pass midnight.

    With `any_generator`, each outage may take one generator with it. With `fuel_hours`, each has fuel for about that
    long at full output.
    """
    dice = np.random.default_rng(seed)
    hours = (np.arange(24 * 60 // step_minutes) + 0.5) * step_minutes / 60
    sites = {f"M{n}": _microgrid(dice, n, hours, 3 if any_generator else 2) for n in range(1, microgrids + 1)}
    peaks_kw = [max(site["loads"][f"load{n}"]["kw"]) for n, site in enumerate(sites.values(), 1)]
    price = 0.08 + 0.05 * _bump(hours, dice.uniform(7, 9), 1.5) + dice.uniform(0.1, 0.2) * _bump(hours, 18.5, 1.8)
    grid = {"import_kw": round(2 * sum(peaks_kw)), "export_kw": round(0.25 * sum(peaks_kw)), "export_price": 0.04}
    event = {"first_start": 1, "last_start": len(hours), "hours": outage_hours}
    data: Data = {
        "format": format,
        "steps": len(hours),
        "step_minutes": step_minutes,
        "grid": grid | {"price": price.round(3).tolist()},
        "microgrids": sites,
        "outages": {"loss_fraction": 0.02, "events": [event | ({"lose_each": "generators"} if any_generator else {})]},
    }
    if format == 2:
        data["outages"]["repeat_series"] = True
    if ties:
        data["ties"] = _tree_of_ties(dice, peaks_kw)
    for generator in (each for site in sites.values() for each in site["generators"].values()):
        if ramps:
            ramp_kw = round(generator["max_kw"] * dice.uniform(0.4, 0.9))
            generator |= {"ramp_up_kw_per_h": ramp_kw, "ramp_down_kw_per_h": ramp_kw}
        if fuel_hours:
            generator["outage_fuel_kwh"] = round(generator["max_kw"] * fuel_hours * dice.uniform(0.85, 1.15))
    if real:
        _make_real(dice, data, sum(peaks_kw), outage_hours)
    return data


def _bump(hours: np.ndarray, at_h: float, width_h: float) -> np.ndarray:
    return np.exp(-0.5 * ((hours - at_h) / width_h) ** 2)


def _microgrid(dice: np.random.Generator, number: int, hours: np.ndarray, least_generators: int) -> Data:
    peak_kw = dice.uniform(250, 1100)
    shape = 0.52 + 0.15 * _bump(hours, 8, 1.5) + 0.48 * _bump(hours, dice.uniform(14, 20), 2.7)
    sun = np.maximum(np.sin((hours - 6) / 13 * np.pi), 0) ** 1.3
    shares = dice.uniform(0.4, 1, dice.integers(least_generators, 5))
    ratings_kw = shares / shares.sum() * peak_kw * dice.uniform(0.9, 1.15)
    power_kw = round(peak_kw * dice.uniform(0.3, 0.5))
    energy_kwh = power_kw * int(dice.integers(2, 5))
    battery = {"power_kw": power_kw, "energy_kwh": energy_kwh, "min_kwh": round(0.1 * energy_kwh)}
    battery |= {"initial_kwh": round(0.8 * energy_kwh), "final_kwh": round(0.8 * energy_kwh)}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": round(dice.uniform(0.92, 0.96), 2)}

    def noisy(kw: np.ndarray, spread: float) -> list[float]:
        return (kw * dice.uniform(1 - spread, 1 + spread, len(hours))).round().tolist()

    return {
        "loads": {f"load{number}": {"kw": noisy(peak_kw * shape, 0.03)}},
        "pv": {f"pv{number}": {"kw": noisy(peak_kw * dice.uniform(0.3, 0.9) * sun, 0.07)}},
        "generators": {f"gen{number}{'abcd'[n]}": _generator(dice, kw) for n, kw in enumerate(ratings_kw.tolist())},
        "batteries": {f"bat{number}": battery},
        "flexible_loads": {f"flex{number}": {"energy_kwh": round(0.5 * peak_kw), "max_kw": round(0.1 * peak_kw)}},
    }


def _generator(dice: np.random.Generator, max_kw: float) -> Data:
    return {
        "max_kw": round(max_kw),
        "min_kw": round(max_kw * dice.uniform(0.25, 0.4)),
        "cost_per_kwh": round(dice.uniform(0.17, 0.34), 3),
        "no_load_cost_per_h": round(max_kw * dice.uniform(0.01, 0.03), 1),
        "start_cost": round(max_kw * dice.uniform(0.03, 0.15)),
        "min_up_h": int(dice.integers(1, 4)),
        "min_down_h": int(dice.integers(1, 3)),
    }


def _tree_of_ties(dice: np.random.Generator, peaks_kw: list[float]) -> Data:
    """Microgrid n hangs on n // 2. A tie carries a little more than the peak of all that lies beyond it."""
    beyond_kw = dict(enumerate(peaks_kw, 1))
    ties = {}
    for n in range(len(peaks_kw), 1, -1):
        limit_kw = round(beyond_kw[n] * dice.uniform(1.1, 1.7))
        ties[f"tie{n}"] = {"between": [f"M{n // 2}", f"M{n}"], "limit_kw": limit_kw}
        beyond_kw[n // 2] += beyond_kw[n]
    return ties


def _make_real(dice: np.random.Generator, data: Data, peak_kw: float, outage_hours: int) -> None:
    standby_kw = round(peak_kw * dice.uniform(0.1, 0.25))
    standby = {"max_kw": standby_kw, "min_kw": round(0.3 * standby_kw), "cost_per_kwh": 0.4, "outage_only": True}
    standby |= {"outage_start_minutes": 10, "tank": "main", "litres_per_kwh": 0.25, "litres_per_h": 0.02 * standby_kw}
    data["microgrids"]["M1"]["generators"]["standby"] = standby
    data["tanks"] = {"main": {"litres": round(0.27 * standby_kw * outage_hours * dice.uniform(0.5, 1))}}
    for number, site in enumerate(data["microgrids"].values(), 1):
        site["loads"][f"load{number}"]["critical_fraction"] = round(dice.uniform(0.7, 1), 2)
    data["grid"]["demand_charges"] = {"monthly": {"price_per_kw": 12, "peak_so_far_kw": round(0.6 * peak_kw)}}
    data["outages"]["repeat_series"] = True
    data["outages"]["events"][0] |= {"past_horizon": "follow", "last_start": data["steps"] + 1}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("seed", type=int)
    for option in ("--microgrids", "--format", "--step-minutes", "--outage-hours"):
        parser.add_argument(option, type=int)
    parser.add_argument("--fuel-hours", type=float)
    for option in ("--ties", "--ramps", "--real", "--any-generator"):
        parser.add_argument(option, action=argparse.BooleanOptionalAction)
    yaml.safe_dump(site_data(**vars(parser.parse_args())), sys.stdout, sort_keys=False, default_flow_style=None)


if __name__ == "__main__":
    main()
