"""An OpenDSS engine of our own, which sees only a scratch folder."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import opendssdirect

from islandwise.case.feeder import Command, Script

Engine = Any
Witness = Callable[[Command | None], None]  # is told of each command before it runs, and of None after the last
OpenDssError: type[Exception] = opendssdirect.DSSException
SNAPSHOT = "Solve"
_MOST_ITERATIONS = 1000  # whatever the file asks, so that a flow without a solution ends
_idle: list[Engine] = []  # OpenDSS never frees an engine, so they are used again


class FeederError(Exception):
    """What is wrong in a feeder's files, and where."""

    def __init__(self, message: str, at: Command | None = None) -> None:
        super().__init__(f"{at.file}:{at.line}: {message}" if at else message)


class _Confinement:
    """OpenDSS's switches are the whole process's, where the user may have engines too. They get them back."""

    def __init__(self) -> None:
        basic = opendssdirect.Basic
        self._switches = (basic.AllowChangeDir, basic.AllowEditor, basic.AllowDOScmd)
        self._lock = threading.Lock()
        self._before: list[list[bool]] = []

    def __enter__(self) -> None:
        with self._lock:
            self._before.append([switch() for switch in self._switches])
            for switch in self._switches:
                switch(False)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            for switch, value in zip(self._switches, self._before.pop(), strict=True):
                switch(value)


_confined = _Confinement()


@contextmanager
def engine() -> Iterator[Engine]:
    with _confined, TemporaryDirectory(prefix="islandwise-") as scratch:
        try:
            dss = _idle.pop()
        except IndexError:
            dss = type(opendssdirect.dss)(opendssdirect.NewContext()._api_util, prefer_lists=False)  # gives arrays
        dss.Basic.DataPath(scratch)
        try:
            yield dss
        finally:
            dss.Basic.ClearAll()
            _idle.append(dss)


def build(dss: Engine, script: Script, witness: Witness | None = None) -> None:
    for name, content in script.data.items():
        Path(dss.Basic.DataPath(), name).write_bytes(content)
    # These outlive a circuit, and must not come from the last feeder.
    for text in ("New Circuit.blank", "Set DefaultBaseFrequency=60 EarthModel=Deri SeasonRating=no", "Clear"):
        dss.Text.Command(text)
    for command in script.commands:
        if witness:
            witness(command)
        try:
            if command.text == SNAPSHOT:
                snapshot(dss)
            else:
                dss.Text.Command(command.text)
        except OpenDssError as error:
            raise FeederError(f"OpenDSS says: {reason(error)}", command) from None
    if witness:
        witness(None)
    if dss.Basic.NumCircuits() == 0:
        raise FeederError("it defines no circuit; name the master file, the one with `New Circuit`")


def snapshot(dss: Engine) -> None:
    """A file's own solve may set taps that it then freezes. It need not run for a year, or converge."""
    # These would trip at a load that the case may never have.
    devices = [dss.CktElement.Name() for kind in (dss.Fuses, dss.Relays, dss.Reclosers) for _ in each(kind)]
    enable(dss, devices, False)
    # Nothing resets a regulator that has turned round, so it would start every later flow that way.
    reversible = [dss.RegControls.Idx() for _ in each(dss.RegControls) if dss.RegControls.IsReversible()]
    _let_reverse(dss, reversible, False)
    if dss.Solution.Mode() != 0:
        dss.Solution.Mode(0)
    limit_iterations(dss)
    with suppress(OpenDssError):
        dss.Solution.Solve()
    enable(dss, devices, True)
    _let_reverse(dss, reversible, True)


def _let_reverse(dss: Engine, controls: Iterable[int], reversible: bool) -> None:
    for index in controls:
        dss.RegControls.Idx(index)
        dss.RegControls.IsReversible(reversible)


def enable(dss: Engine, names: Iterable[str], enabled: bool) -> None:
    for name in names:
        dss.Circuit.SetActiveElement(name)
        dss.CktElement.Enabled(enabled)


def limit_iterations(dss: Engine, least: int = 1) -> None:
    for setting in (dss.Solution.MaxIterations, dss.Solution.MaxControlIterations):
        setting(min(max(setting(), least), _MOST_ITERATIONS))


def each(collection: Any) -> Iterator[None]:
    """Make each enabled element of a class the active one in turn."""
    more = collection.First()
    while more:
        yield
        more = collection.Next()


def reason(error: Exception) -> str:
    return " ".join(str(error.args[-1]).split())[:300]
