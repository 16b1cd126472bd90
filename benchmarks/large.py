"""The three large cases on two threads, each with 300 s."""

from processes import CASES, timed_solve

GAPS = {"slow-ramps": 1e-3, "quarter-hours": 1e-2, "fifty-microgrids": 1e-2}


def run() -> None:
    print(f"{'case':17} {'status':>10} {'cost':>9} {'gap':>7} {'asked':>6} {'seconds':>8} {'MB':>5}")
    for name, gap in GAPS.items():
        done = timed_solve(CASES / "large" / f"{name}.yaml", "--gap", gap, "--threads", 2, "--time-limit", 290)
        print(
            f"{name:17} {done.summary['status']:>10} {done.summary['cost']:9.2f} {done.summary['gap']:7.3%}",
            f"{gap:6.1%} {done.seconds:8.1f} {done.peak_mb:5.0f}",
        )
