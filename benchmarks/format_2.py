"""Fresh draws of the fleets in format 2, each on two threads until its gap or its time limit."""

import tempfile
from pathlib import Path

import yaml
from processes import timed_solve
from sites import site_data

# The keys of the draw, its seeds, the gap asked for and the limit in seconds. Nothing was tuned on these seeds.
FAMILIES = {
    "campus": ({}, (201, 202, 203), 5e-3, 15),
    "district": ({"microgrids": 7}, (204, 205, 206), 5e-3, 15),
    "campus-any-generator": ({"any_generator": True}, (207, 208), 2e-2, 60),
}


def run() -> None:
    print(f"{'family':21} {'seed':>4} {'status':>9} {'gap':>7} {'asked':>6} {'seconds':>7} {'of limit':>8} {'MB':>5}")
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "site.yaml")
        for name, (keys, seeds, gap, limit_s) in FAMILIES.items():
            for seed in seeds:
                case.write_text(yaml.safe_dump(site_data(seed, format=2, **keys), sort_keys=False), encoding="utf-8")
                done = timed_solve(case, "--no-card", "--threads", 2, "--time-limit", limit_s, "--gap", gap)
                print(
                    f"{name:21} {seed:4} {done.summary['status']:>9} {done.cell('gap', '7.2%')} {gap:6.1%}",
                    f"{done.seconds:7.1f} {done.seconds / limit_s:8.2f} {done.peak_mb:5.0f}",
                )
