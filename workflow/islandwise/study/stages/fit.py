"""The fit: from the calibration's draws to the system file whose fitted values best match the published figures."""

import json
import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from islandwise.case.arrays import Floats
from islandwise.case.case import Case
from islandwise.case.errors import InputError
from islandwise.case.units import Generator
from islandwise.engine.budget import Budget
from islandwise.engine.options import Options
from islandwise.engine.run import run
from islandwise.loading import case_from_dict, load_case
from islandwise.results.atomic import write_text
from islandwise.results.outcome import Outcome
from islandwise.study.claims import fit as scores
from islandwise.study.files import write_rows
from islandwise.study.inputs.marks import Marked
from islandwise.study.inputs.resources import read_resources
from islandwise.study.published import ENERGY_SHARES, PAIRS
from islandwise.study.solved import log
from islandwise.study.stages import cases, costing, layout
from islandwise.study.tables import Tables
from islandwise.verify.verdict import Status

Values = Mapping[str, Any]
_PARENTS = 3
_PROPOSALS = 500  # for each trial. Only the one that the linear model likes best is solved
_JUMPS = (0, 1, 2, 3)  # how many keys a trial draws afresh
_STEP_SHARES = (0.03, 0.1, 0.3)  # of a range
_NEAR_SHARE = 0.25  # of a range: trials this far from the parent count half as much in the linear model
_RIDGE = 1e-3
_SHARES = np.array(list(ENERGY_SHARES.values()))
_LAYOUT_FILES = ("dss", "site", "ties", "totals", "hours", "lines", "taps", "units")


@dataclass(frozen=True, eq=False)
class Trial:
    """One that was given up early has an infinite misfit, and NaN for the errors that were not worked out."""

    values: Values
    errors: Floats  # signed: the cost's in percent, then each energy share's in points
    misfit: float


def smooth_misfit(errors: Floats) -> Floats:
    """The part of the misfit that these errors make up, along the last axis."""
    sizes = np.abs(np.nan_to_num(errors))
    return sizes[..., 0] + sizes[..., 1:].max(axis=-1)


def search(
    known: Sequence[Trial], keys: Sequence[Marked], evaluate: Callable[[Values, float], Trial], count: int, seed: int
) -> Iterator[Trial]:
    """Vary `keys` around the best trials so far, guided by a linear model of the errors that vary smoothly.

    `evaluate` may give up once a misfit passes its limit.
    """
    trials, dice = list(known), np.random.default_rng(seed)
    for _ in range(count):
        parents = sorted(trials, key=lambda trial: trial.misfit)[:_PARENTS]
        parent = parents[dice.integers(len(parents))]
        # The model cannot see commitments, so left alone it would take ever smaller steps. It must make up for a jump.
        jumped = [keys[index] for index in dice.permutation(len(keys))[: dice.choice(_JUMPS)] if keys[index].range]
        jump = {key.key: key.drawn(random.Random(int(dice.integers(2**32)))) for key in jumped}
        proposals = [{**_varied(parent.values, keys, dice), **jump} for _ in range(_PROPOSALS)]
        tried = [trial.values for trial in trials]
        if not (proposals := [values for values in proposals if values not in tried]):
            continue
        predicted = _predicted_errors(trials, parent, proposals, [key for key in keys if key.range])
        trials.append(evaluate(proposals[int(smooth_misfit(predicted).argmin())], parents[-1].misfit))
        yield trials[-1]


def _varied(values: Values, keys: Sequence[Marked], dice: np.random.Generator) -> Values:
    varied = dict(values)
    for key in keys:
        if key.range and dice.random() < 0.5:
            least, most = key.range
            value = float(
                np.clip(values[key.key] + (most - least) * dice.normal(0, dice.choice(_STEP_SHARES)), least, most)
            )
            varied[key.key] = key.rounded(value)
        elif key.among and dice.random() < 0.05:
            varied[key.key] = key.among[dice.integers(len(key.among))]
    return varied


def _predicted_errors(
    trials: Sequence[Trial], parent: Trial, proposals: Sequence[Values], keys: list[Marked]
) -> Floats:
    """By weighted least squares through the parent, so that trials near it count most."""
    widths = np.array([np.ptp(key.range or ()) or math.inf for key in keys])

    def moves(sets: Sequence[Values]) -> Floats:
        return np.array([[values[key.key] - parent.values[key.key] for key in keys] for values in sets]) / widths

    moved = moves([trial.values for trial in trials])
    nearness = 1 / (1 + (moved**2).sum(axis=1) / _NEAR_SHARE**2)
    slopes = []
    for changes in np.transpose([trial.errors - parent.errors for trial in trials]):
        weighted = moved.T * nearness**2 * np.isfinite(changes)
        slopes.append(
            np.linalg.solve(weighted @ moved + _RIDGE**2 * np.eye(len(keys)), weighted @ np.nan_to_num(changes))
        )
    return parent.errors + moves(proposals) @ np.transpose(slopes)


def fit(
    *,
    system: Path,
    draws: list[Path],
    trials: int,
    seed: int,
    as_published: dict[str, Any],
    fitted: Path,
    table: Path,
    **study: Any,
) -> None:
    """Only values marked `fitted` are varied, and what the system file says of them plays no part.

    Trials are solved by the quickest method. Methods differ among equal plans, and so in the generators that they use,
    so the best is scored again with the options `as_published`, to compare with the study's own score.
    """
    keys = [each for each in read_resources(system).marked if each.basis == "fitted" and each.uncertain]
    known = list(_drawn(draws, [key.key for key in keys]))
    if not known or {pair["pair"] for pair in study["pairs"]} != set(PAIRS):
        raise InputError.at(
            "config", "the fit starts from draws that solve all nine published pairs; add pairs or draws"
        )
    found = []
    for trial in search(known, keys, _Evaluation(system, **study), trials, seed):
        found.append(trial)
        log(f"trial {len(found)}: misfit {trial.misfit:.2f} at {json.dumps(trial.values)}")
    # A draw's misfit is with its own assumed values, so only a trial can be the answer.
    if math.isinf((best := min(found, key=lambda trial: trial.misfit)).misfit):
        raise InputError.at("config", "no trial came as close as the best draws; raise it", key="fit.trials")
    scored = _Evaluation(system, **study | {"options": study["options"] | as_published})(best.values, math.inf)
    log(f"the best has a misfit of {best.misfit:.2f}, and {scored.misfit:.2f} as the study is scored")
    rows = ({"misfit": each.misfit if math.isfinite(each.misfit) else None, **each.values} for each in found)
    write_rows(table, ({"trial": number, **row} for number, row in enumerate(rows, 1)))
    write_text(fitted, with_fitted_values(system.read_text(encoding="utf-8"), best.values))


def _drawn(draws: list[Path], keys: list[str]) -> Iterator[Trial]:
    for inputs in draws:
        tables = Tables(inputs.parent.glob("*.csv"))
        if score := scores.score(tables):
            shares = scores.energy_shares(tables)[0].loc[list(ENERGY_SHARES)].to_numpy()
            values = {key: json.loads(str(tables[inputs.stem][key][0]).lower().lstrip("'")) for key in keys}
            yield Trial(values, np.append(score["cost_error_percent"], shares - _SHARES), score["misfit"])


@dataclass(frozen=True)
class _Evaluation:
    system: Path
    layouts: dict[str, list[str]]
    pairs: list[dict[str, Any]]
    loss_fraction: float | None
    sample: dict[str, Any]
    options: dict[str, Any]

    def __call__(self, values: Values, limit: float) -> Trial:
        """The smallest layout first, so that poor values are given up cheaply."""
        errors, unmatched = np.full(1 + _SHARES.size, np.nan), 0
        share_errors = errors[1:].reshape(_SHARES.shape)
        given_up = Trial(values, errors, math.inf)
        fuels = read_resources(self.system, values).fuels({name for each in self.layouts.values() for name in each})
        with TemporaryDirectory() as scratch:
            for name in sorted(ENERGY_SHARES, key=lambda name: len(self.layouts[name])):
                site, shares = self._site(Path(scratch, name), values), []
                for pair in (pair for pair in self.pairs if pair["layout"] == name):
                    result = self._solve(case_from_dict(cases.with_outage(site, "foresight", pair["event"])))
                    if result.plan is None or result.status is not Status.RESILIENT:
                        return given_up
                    used = [unit.name for unit in result.case.all(Generator) if result.plan.state[unit.name].any()]
                    unmatched += not scores.commits_as_published(pair["pair"], used, fuels)
                    shares.append([costing.energy_shares(result.case, result.plan)[key] for key in scores.SHARES])
                    row = list(ENERGY_SHARES).index(name)
                    share_errors[row] = 100 * np.mean(shares, axis=0) - _SHARES[row]
                    if unmatched + smooth_misfit(errors) > limit:
                        return given_up
            if (cost := self._cost_on_sample(Path(scratch))) is None:
                return given_up
        errors[0] = scores.cost_error_percent(cost)
        return Trial(values, errors, unmatched + float(smooth_misfit(errors)))

    def _site(self, folder: Path, values: Values) -> Path:
        files: dict[str, Any] = {key: folder / key for key in _LAYOUT_FILES}
        settings = {"microgrids": self.layouts[folder.name], "loss_fraction": self.loss_fraction}
        layout.prepare(system=self.system, drawn=dict(values), every_tap=False, **files | settings)
        return folder / "site"

    def _cost_on_sample(self, scratch: Path) -> float | None:
        sample, patterns, case = dict(self.sample), scratch / "patterns", scratch / "sample.yaml"
        site = scratch / sample.pop("layout") / "site"
        cases.sample(**sample, patterns=patterns)
        cases.build_random(site=site, patterns=patterns, case=case)
        result = self._solve(load_case(case))
        return result.cost if result.status is Status.RESILIENT else None

    def _solve(self, case: Case) -> Outcome:
        return run(case, Options(**self.options), Budget(self.options["time_limit_s"]), resilient_only=True)


def with_fitted_values(text: str, values: Values) -> str:
    """A system file with other values behind its `fitted` marks. Its comments and layout stay."""
    edits = []
    for key, value in values.items():
        node: Any = yaml.compose(text)
        for part in (*key.split("."), "fitted"):
            node = next(inner for name, inner in node.value if name.value == part)
        edits.append((node.start_mark.index, node.end_mark.index, json.dumps(value)))
    for start, end, written in sorted(edits, reverse=True):
        text = text[:start] + written + text[end:]
    return text
