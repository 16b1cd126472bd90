"""The study that a config and the resources define: its pairs, and the settings that each job may see."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from islandwise.case.errors import InputError, Problem, suggestion
from islandwise.loading import load_case
from islandwise.readers.messages import explain
from islandwise.readers.yaml_file import Document, KeyPath, dotted, read_yaml
from islandwise.study.code import digest
from islandwise.study.inputs.config import Config, Layout, Limits, OutageCase
from islandwise.study.inputs.resources import Resources, read_resources

# The methods of each view. The first one's plan is the one that is costed and checked.
METHODS = {"foresight": ("benders", "extensive"), "causal": ("auto",)}
Labels = list[dict[str, Any]]


@dataclass(frozen=True)
class Study:
    config: Config
    resources: Resources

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

    def own_case(self, name: str) -> dict[str, Any]:
        """With a hash of what the case means, which covers every data and feeder file that it reads."""
        entry = next(each for each in self.config.case_files if each.name == name)
        limits = Limits(gap=entry.gap, time_limit_s=entry.time_limit_s)
        return self.solver(limits, file=entry.file, method=entry.method, depends_on=_case_digest(entry.file))


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"


def load_study(config: Mapping[str, Any], config_files: Sequence[Any], system_file: str, *, main: bool = True) -> Study:
    """For the Snakefile: bad input ends the run with a message and exit code 2. Jobs need not read every own case."""
    try:
        study = read_study(config, [Path(file) for file in config_files], Path(system_file))
        for entry in study.config.case_files if main else ():
            _case_digest(entry.file)
        return study
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None


def read_study(config: Mapping[str, Any], config_files: Sequence[Path], system_file: Path) -> Study:
    """`config` is merged from `config_files`, in which the first that has a key wins."""
    documents = [read_yaml(path) for path in config_files]
    problems = [problem for document in documents for problem in document.problems]
    try:
        study = Study(Config.model_validate(config), read_resources(system_file))
        problems += [_traced(documents, config, *each) for each in _inconsistencies(study)]
    except ValidationError as error:
        problems += [_traced(documents, config, *each) for each in explain(error, Config, Config)]
    if problems:
        raise InputError(dict.fromkeys(problems))
    return study


@cache
def _case_digest(file: str) -> str:
    return load_case(file).digest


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
    for index, entry in enumerate(config.case_files):
        if not Path(entry.file).is_file():
            yield (
                ("case_files", index, "file"),
                f"{entry.file} is not a file; give its path from the Snakefile's folder",
            )
