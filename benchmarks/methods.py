"""The four methods on the 18 layout and case files, at a gap of 1e-4 on one thread."""

import json

from processes import CASES, Run, timed_solve

METHODS = ("auto", "benders", "extensive", "goal")


def run(methods: tuple[str, ...] = METHODS) -> None:
    expected = json.loads((CASES / "study" / "expected.json").read_text())
    done: dict[str, list[Run]] = {method: [] for method in methods}
    print(f"{'case':15} {'optimum':>9}", *(f"{method + ' s':>11}" for method in methods), " cuts moved  agree")
    for name in (name for name in expected if "any" not in name):
        runs = {method: timed_solve(CASES / "study" / name, "--method", method) for method in methods}
        for method in methods:
            done[method].append(runs[method])
        benders, optimum = runs["benders"].summary if "benders" in runs else {}, expected[name]["cost"]
        print(
            f"{name.removesuffix('.yaml'):15} {optimum:9.2f}",
            *(f"{each.seconds:11.1f}" for each in runs.values()),
            f"{benders.get('cuts', '-'):>5} {benders.get('moved_scenarios', '-'):>5} ",
            "yes" if all(_reaches(each, optimum) for each in runs.values()) else "NO",
        )
    _print_totals("total", {method: sum(each.seconds for each in done[method]) for method in methods})
    _print_totals("solves alone", {method: sum(each.summary["seconds"] for each in done[method]) for method in methods})


def _print_totals(label: str, totals_s: dict[str, float]) -> None:
    print(f"{label:25}", *(f"{seconds:11.1f}" for seconds in totals_s.values()))
    print(f"{'share of extensive':25}", *(f"{seconds / totals_s['extensive']:11.3f}" for seconds in totals_s.values()))


def _reaches(solve: Run, optimum: float) -> bool:
    return solve.summary["status"] == "resilient" and abs(solve.summary["cost"] - optimum) <= 2e-4 * optimum
