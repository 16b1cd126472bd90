"""The study that a config and the resources define: its pairs, and the settings that each job may see."""

import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from islandwise.case.errors import InputError, Problem, suggestion
from islandwise.readers.yaml_file import Document, KeyPath, dotted, explain, read_yaml
from islandwise.study.inputs.config import CaseFile, Config, Layout, Limits, OutageCase
from islandwise.study.inputs.marks import draw
from islandwise.study.inputs.resources import Resources, read_resources
from islandwise.study.jobs import digest
from islandwise.study.own_cases import meaning, months_of, set_faults_aside
from islandwise.study.published import FITTED_SCENARIOS, PAIRS

# The methods of each view. The first one's plan is the one that is costed and checked.
METHODS = {"foresight": ("benders", "extensive"), "causal": ("auto",)}
Labels = list[dict[str, Any]]


@dataclass(frozen=True)
class Study:
    config: Config
    resources: Resources
    faulty_entries: dict[str, list[Problem]]  # of case_files, by name

    @cached_property
    def layouts(self) -> dict[str, Layout]:
        return {layout.name: layout for layout in self.config.layouts}

    @cached_property
    def pairs(self) -> dict[str, tuple[Layout, OutageCase]]:
        return {layout.name + case.name: (layout, case) for layout in self.config.layouts for case in self.config.cases}

    def layout_of(self, pair: str) -> Layout:
        return self.pairs[pair][0]

    def solves(self, pairs: Iterable[str] | None = None, views: Iterable[str] = tuple(METHODS)) -> Labels:
        return [
            {"pair": pair, "layout": layout.name, "case": case.name, "view": view, "method": method}
            for pair, (layout, case) in ((pair, self.pairs[pair]) for pair in pairs or self.pairs)
            for view in views
            for method in METHODS[view]
        ]

    def plans(self, pairs: Iterable[str] | None = None, views: Iterable[str] = tuple(METHODS)) -> Labels:
        """One solve for each pair and view."""
        return [each for each in self.solves(pairs, views) if each["method"] == METHODS[each["view"]][0]]

    def solver(self, limits: Limits, /, **more: Any) -> dict[str, Any]:
        """Settings of a job that solves: the keywords of `solve` as `options`, and `more`."""
        return {
            "options": {"gap": limits.gap, "time_limit_s": limits.time_limit_s, "threads": self.config.threads}
        } | more

    def layout_settings(self, name: str) -> dict[str, Any]:
        """With a hash of the layout's own part of the resources, so that a change elsewhere does not touch it."""
        microgrids, resources = self.layouts[name].microgrids, self.resources
        own = [resources.site(microgrids), resources.fuels(microgrids), asdict(resources.network.only(microgrids))]
        return {"microgrids": sorted(microgrids), "loss_fraction": self.config.loss_fraction, "depends_on": digest(own)}

    def event(self, pair: str) -> dict[str, Any]:
        return self.pairs[pair][1].model_dump(exclude={"name"})

    def fewer_scenarios(self, count: str) -> list[int]:
        """The comparison's size before this one, if there is one."""
        return sorted(each for each in self.config.comparison.scenarios if each < int(count))[-1:]

    def sample(self, count: int) -> dict[str, Any]:
        """Settings of a sample of random scenarios."""
        comparison, steps = self.config.comparison, len(self.resources.hours)
        return {"count": count, "steps": steps, "probability": comparison.probability, "seed": comparison.seed}

    @property
    def ac_limits(self) -> dict[str, float]:
        return self.config.ac.model_dump(include={"v_min_pu", "v_max_pu"})

    @property
    def draws(self) -> range:
        """There is nothing to draw from resources that give no plausible values."""
        uncertain = any(each.uncertain for each in self.resources.marked)
        return range(1, self.config.calibration.draws + 1 if uncertain else 1)

    def draw_settings(self, number: int) -> dict[str, Any]:
        return self._common_to_draws | {"drawn": draw(self.resources.marked, self.config.calibration.seed, number)}

    def fit_settings(self) -> dict[str, Any]:
        """A trial is the part of a draw that is scored."""
        shared = ("options", "layouts", "pairs", "loss_fraction", "sample")
        settings = {key: self._common_to_draws[key] for key in shared} | self.config.fit.model_dump()
        settings["as_published"] = {"method": METHODS["foresight"][0], "gap": self.config.solve.gap}
        others = [
            (each.key, each.plausible if each.basis == "fitted" else each.value) for each in self.resources.marked
        ]
        return settings | {"solves": settings["trials"] * (len(settings["pairs"]) + 1), "depends_on": digest(others)}

    @cached_property
    def _common_to_draws(self) -> dict[str, Any]:
        """Draws solve those of the published pairs that the config has, or all of its own if it has none."""
        config, resources = self.config, self.resources
        names = [pair for pair in self.pairs if pair in PAIRS] or list(self.pairs)
        pairs: Labels = [
            {"pair": name, "layout": layout.name, "case": case.name, "event": self.event(name)}
            for name, (layout, case) in self.pairs.items()
            if name in names
        ]
        layouts = {pair["layout"]: sorted(self.layouts[pair["layout"]].microgrids) for pair in pairs}
        fixed = {each.key: each.value for each in resources.marked if not each.uncertain}
        sample = self.sample(min(FITTED_SCENARIOS, max(config.comparison.scenarios)))
        return self.solver(
            config.calibration,
            layouts=layouts,
            pairs=sorted(pairs, key=lambda pair: -pair["event"]["hours"]),
            loss_fraction=config.loss_fraction,
            forecast=config.forecast.model_dump(include={"pair", "alone"}),
            sample=sample | {"layout": config.comparison.layout},
            ac_limits=self.ac_limits,
            solves=len(pairs) + 2 * len(layouts) + 2,
            depends_on=digest([fixed, asdict(resources.network), [hour.model_dump() for hour in resources.hours]]),
        )

    @cached_property
    def own_cases(self) -> dict[str, CaseFile]:
        return {entry.name: entry for entry in self.config.case_files}

    def own_case(self, name: str) -> dict[str, Any]:
        """With a hash of what the case means, which covers every data and feeder file that it reads."""
        if name in self.faulty_entries:
            return self._own_solver(name, fault=str(InputError(self.faulty_entries[name])))
        return self._own_solver(name, depends_on=meaning(self.own_cases[name].file))

    def own_month(self, name: str, month: str) -> dict[str, Any]:
        """With a hash of the case and of that month's data alone."""
        entry = self.own_cases[name]
        assert entry.backtest
        first, last = days = months_of(entry)[month]
        period: dict[str, Any] = {"first_day": str(first), "last_day": str(last), "refill": entry.backtest.refill}
        solves = 3 * ((last - first).days + 1)  # a day is also solved unprotected, and with a fixed reserve
        if hours := entry.backtest.replan_hours:
            period, solves = period | {"replan_hours": hours}, solves * math.ceil(1 + 12 / hours)
        return self._own_solver(name, **period, solves=solves, depends_on=meaning(entry.file, days))

    def _own_solver(self, name: str, **more: Any) -> dict[str, Any]:
        entry = self.own_cases[name]
        limits = Limits(gap=entry.gap, time_limit_s=entry.time_limit_s)
        return self.solver(limits, file=entry.file, method=entry.method, **more)


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"


def load_study(config: Mapping[str, Any], config_files: Sequence[Any], system_file: str, *, main: bool = True) -> Study:
    """For the Snakefile: bad input ends the run with a message and exit code 2. `main` is false inside a job."""
    try:
        study = read_study(config, [Path(file) for file in config_files], Path(system_file))
        for name, problems in study.faulty_entries.items() if main else ():
            print(f"{InputError(problems)}\nThe job of {name} will fail, and the others go on.", file=sys.stderr)
        return study
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None


def read_study(config: Mapping[str, Any], config_files: Sequence[Path], system_file: Path) -> Study:
    """`config` is merged from `config_files`, in which the first that has a key wins."""
    documents = [read_yaml(path) for path in config_files]
    problems = [problem for document in documents for problem in document.problems]
    sound, faults = set_faults_aside(config)
    faulty = {name: [_traced(documents, config, *each) for each in found] for name, found in faults.items()}
    try:
        study = Study(Config.model_validate(sound), read_resources(system_file), faulty)
        problems += [_traced(documents, config, *each) for each in _inconsistencies(study)]
    except ValidationError as error:
        problems += [_traced(documents, config, *each) for each in explain(error, Config, Config)]
    if problems:
        raise InputError(dict.fromkeys(problems))
    return study


def _traced(documents: list[Document], config: Mapping[str, Any], path: KeyPath, message: str) -> Problem:
    """In the file that gave the value, or else the one that gave the nearest map around it."""
    for depth in range(len(path), 0, -1):
        if (value := _at(config, path[:depth])) is not ...:
            for document in documents:
                given = _at(document.data, path[:depth])
                if given is not ... and (isinstance(value, dict | list) or str(value) in _spellings(given)):
                    return document.problem(path, message)
            return Problem("--config", None, dotted(path), message)
    return documents[-1].problem(path, message)


def _spellings(value: Any) -> tuple[str, str]:
    return str(value), getattr(value, "text", str(value))


def _at(node: Any, path: KeyPath) -> Any:
    for part in path:
        try:
            node = node[part]
        except (LookupError, TypeError):
            return ...
    return node


def _inconsistencies(study: Study) -> Iterator[tuple[KeyPath, str]]:
    config, resources = study.config, study.resources
    microgrids, steps = resources.system.microgrids, len(resources.hours)
    references: list[tuple[KeyPath, str, str, Iterable[str]]] = []
    for index, layout in enumerate(config.layouts):
        place = ("layouts", index, "microgrids")
        references += [((*place, at), name, "microgrid", microgrids) for at, name in enumerate(layout.microgrids)]
        if set(layout.microgrids) <= set(microgrids) and len(resources.network.heads(layout.microgrids)) > 1:
            yield place, "these do not hang together on the feeder; add the microgrids between them"
    for index, case in enumerate(config.cases):
        if case.last_start > steps:
            yield ("cases", index, "last_start"), f"is past the {steps} hours of the profiles; lower it"
    if len({pair.casefold() for pair in study.pairs}) < len(config.layouts) * len(config.cases):
        yield ("cases",), "two pairs of a layout and a case spell the same name; rename a layout or a case"
    for index, pair in enumerate(config.convergence):
        references.append((("convergence", index), pair, "pair of a layout and a case", study.pairs))
    for section in ("forecast", "wear", "failures", "margins", "networking"):
        references.append(
            ((section, "pair"), getattr(config, section).pair, "pair of a layout and a case", study.pairs)
        )
    references.append((("comparison", "layout"), config.comparison.layout, "layout", study.layouts))
    if config.forecast.pair in study.pairs:
        layout = study.layout_of(config.forecast.pair)
        references.append(
            (("forecast", "alone"), config.forecast.alone, f"microgrid of {layout.name}", layout.microgrids)
        )
    for path, name, kind, known in references:
        if name not in known:
            yield path, f"'{name}' is no {kind}; {suggestion(name, known)}"
