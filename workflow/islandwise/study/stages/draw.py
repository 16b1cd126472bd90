"""One draw of the calibration: the study in small, on one plausible set of the inputs that were never published.

It leaves tables with the names and columns of the study's own, so that the same code judges both.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from islandwise.analysis.variants import alone
from islandwise.api import Result
from islandwise.case.case import Case
from islandwise.case.units import Generator
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.loading import case_from_dict, load_case
from islandwise.questions import outcome
from islandwise.results.folder import write_result
from islandwise.results.outcome import Outcome
from islandwise.results.ownership import SUMMARY
from islandwise.study.files import read_data, write_rows
from islandwise.study.inputs.marks import shown
from islandwise.study.inputs.resources import read_resources
from islandwise.study.solved import log
from islandwise.study.stages import ac, cases, costing, gather, held, layout
from islandwise.verify.verdict import Status

Label = dict[str, Any]
# The errors in load and PV that the claims on Figures 4.14 and 4.15 speak of.
_FORECAST_ERRORS = [(0.05, 0.05), (0.1, 0.1), (0.2, 0.1), (0.1, 0.2), (0.2, 0.2)]
# Of a plan without foresight the claims ask only that it exists, and what it costs at most.
_CAUSAL_GAP = 3e-3


def try_inputs(
    *,
    system: Path,
    drawn: dict[str, Any],
    layouts: dict[str, list[str]],
    pairs: list[Label],
    loss_fraction: float | None,
    forecast: dict[str, str],
    sample: dict[str, Any],
    ac_limits: dict[str, float],
    options: dict[str, Any],
    inputs: Path,
) -> None:
    """`pairs` has each pair's labels and event, the longest outages first.

    To keep a draw short, a layout meets only its longest case without foresight, and its shortest on the feeder.
    Inputs under which one of them has no resilient plan cannot be the dissertation's, and the draw ends there.
    """
    with TemporaryDirectory() as scratch:
        draw = _Draw(Path(scratch), options)
        for name, microgrids in layouts.items():
            draw.prepare(name, system=system, drawn=drawn, microgrids=microgrids, loss_fraction=loss_fraction)
        if all(draw.solve_pair(pair, "foresight") for pair in pairs):
            prices = read_resources(system, drawn).system.costing.model_dump()
            for pair in pairs:
                draw.assess(pair, prices)
                if pair["pair"] == forecast["pair"]:
                    draw.sweep_forecast(pair, forecast["alone"])
            for name in layouts:
                own = [pair for pair in pairs if pair["layout"] == name]
                draw.solve_unprotected(own)
                draw.solve_pair(own[0], "causal", gap=max(options["gap"], _CAUSAL_GAP))
                draw.check_on_feeder(own[-1], ac_limits)
            if sample["layout"] in layouts:
                draw.solve_sample(**sample)
        draw.stack_into(inputs.parent)
    write_rows(inputs, [{key: shown(value) for key, value in drawn.items()}])


@dataclass
class _Draw:
    scratch: Path
    options: dict[str, Any]
    parts: dict[str, list[tuple[Label, Path]]] = field(default_factory=lambda: defaultdict(list))

    def prepare(self, name: str, **settings: Any) -> None:
        settings |= {key: self.scratch / name / key for key in ("dss", "site", "ties", "totals", "hours", "lines")}
        taps, units = self._part("taps", layout=name), self._part("units", layout=name)
        layout.prepare(**settings, taps=taps, units=units, every_tap=False)

    def solve_pair(self, pair: Label, view: str, **options: Any) -> bool:
        """Whether it has a resilient plan."""
        summary = self._summary(pair, view)
        self.parts["plans"].append((_label(pair, view), summary))
        return self._solve(load_case(self._case(pair, view)), summary, **options).status is Status.RESILIENT

    def assess(self, pair: Label, prices: dict[str, Any]) -> None:
        summary, label = self._summary(pair, "foresight"), _label(pair, "foresight")
        costing.cost(
            summary=summary,
            plan_row=self._part("plan_costs", **label),
            scenarios=self._part("scenario_costs", **label),
            generators=self._part("generator_use", **label),
            **prices,
        )
        causal_case, replays = self._case(pair, "causal"), self._part("replays", **label)
        held.replay(summary=summary, causal_case=causal_case, scenarios=replays, readings=["locked"])

    def sweep_forecast(self, pair: Label, microgrid: str) -> None:
        label, own = {"pair": pair["pair"], "view": "foresight"}, self.scratch / "alone" / SUMMARY
        sweep = self._part("forecast_errors", **label, system=pair["layout"])
        held.shed_at(self._summary(pair, "foresight"), _FORECAST_ERRORS, sweep)
        if self._solve(alone(load_case(self._case(pair, "foresight")), microgrid), own).status is Status.RESILIENT:
            held.shed_at(own, _FORECAST_ERRORS[-1:], self._part("forecast_errors", **label, system=microgrid))

    def solve_unprotected(self, pairs: list[Label]) -> None:
        """Of one layout. It is also Benders' first iteration in each of its pairs."""
        name = pairs[0]["layout"]
        result = self._solve(case_from_dict(read_data(self.scratch / name / "site"), name=name))
        write_rows(self._part("resilience_price", layout=name, hours=0), [outcome(Result.of(result))])
        if result.plan:
            used = [unit.name for unit in result.case.all(Generator) if result.plan.state[unit.name].any()]
            for pair in pairs:
                first = self._part("iteration_commitments", **_label(pair, "foresight"), iteration=1)
                write_rows(first, ({"unit": unit, "on": 1} for unit in used), ("unit", "on"))

    def solve_sample(self, layout: str, **sample: Any) -> None:
        patterns, case, summary = (self.scratch / "sample" / name for name in ("patterns", "case.yaml", SUMMARY))
        cases.sample(**sample, patterns=patterns)
        cases.build_random(site=self.scratch / layout / "site", patterns=patterns, case=case)
        self._solve(load_case(case), summary)
        self.parts["comparison"].append(({"layout": layout, "size": sample["count"]}, summary))

    def check_on_feeder(self, pair: Label, limits: dict[str, float]) -> None:
        summary = self.scratch / f"ac-{pair['pair']}" / SUMMARY
        ac.hold_to_feeder(
            case=self._case(pair, "foresight"),
            solved=self._summary(pair, "foresight"),
            dss=self.scratch / pair["layout"] / "dss",
            limits=limits,
            options=self.options,
            repair=False,
            feeder_case=summary.with_name("case.yaml"),
            summary=summary,
        )
        self.parts["ac"].append((_label(pair, "foresight"), summary))

    def stack_into(self, folder: Path) -> None:
        for earlier in folder.glob("*.csv"):
            earlier.unlink()
        for table, parts in self.parts.items():
            labels, files = [list(label.items()) for label, _ in parts], [file for _, file in parts]
            gather.stack(parts=files, labels=labels, beside=None, table=folder / f"{table}.csv")

    def _part(self, table: str, **label: Any) -> Path:
        """A new file, whose rows will stand in that table behind the label."""
        file = self.scratch / f"{table}-{len(self.parts[table])}.csv"
        self.parts[table].append((label, file))
        return file

    def _summary(self, pair: Label, view: str) -> Path:
        return self.scratch / f"{pair['pair']}-{view}" / SUMMARY

    def _case(self, pair: Label, view: str) -> Path:
        file = self.scratch / f"{pair['pair']}-{view}.yaml"
        if not file.exists():
            cases.build(site=self.scratch / pair["layout"] / "site", view=view, event=pair["event"], case=file)
        return file

    def _solve(self, case: Case, summary: Path | None = None, **options: Any) -> Outcome:
        """It ends as soon as no plan can be resilient: the least mismatch is slow to find, and no claim needs it."""
        budget = Budget(self.options["time_limit_s"])
        result = run(case, Options(**self.options | options), budget, resilient_only=True)
        log(f"{budget.elapsed_s:5.1f} s  {result!r}")
        if summary:
            write_result(result, summary.parent)
        return result


def _label(pair: Label, view: str) -> Label:
    return {key: pair[key] for key in ("pair", "layout", "case")} | {"view": view, "method": "auto"}
