"""Two long cases with a time limit of 20 s, and otherwise the default options."""

from processes import CASES, timed_solve

LIMIT_S = 20


def run() -> None:
    print(f"{'case':10} {'status':>10} {'cost':>9} {'gap':>7} {'seconds':>8} {'of limit':>8} {'silent s':>8} {'MB':>5}")
    for name in ("two-weeks", "five-days"):
        done = timed_solve(CASES / "large" / name / "site.yaml", "--time-limit", LIMIT_S)
        print(
            f"{name:10} {done.summary['status']:>10} {done.cell('cost', '9.2f')} {done.cell('gap', '7.2%')}",
            f"{done.seconds:8.1f} {done.seconds / LIMIT_S:8.2f} {done.longest_silence_s:8.1f} {done.peak_mb:5.0f}",
        )
