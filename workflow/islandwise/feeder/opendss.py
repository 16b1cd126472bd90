"""An OpenDSS engine of our own, which sees only a scratch folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import opendssdirect

from islandwise.case.feeder import Command, Script

Engine = Any
OpenDssError: type[Exception] = opendssdirect.DSSException
SNAPSHOT = "Solve"
_idle: list[Engine] = []  # OpenDSS never frees an engine, so they are used again


class FeederError(Exception):
    """What is wrong in a feeder's files, and where."""

    def __init__(self, message: str, at: Command | None = None) -> None:
        super().__init__(f"{at.file}:{at.line}: {message}" if at else message)


@contextmanager
def engine() -> Iterator[Engine]:
    # These switches are shared by the whole process, where the user may have engines of their own.
    basic = opendssdirect.Basic
    switches = (basic.AllowChangeDir, basic.AllowEditor, basic.AllowDOScmd)
    before = [switch() for switch in switches]
    for switch in switches:
        switch(False)
    dss = _idle.pop() if _idle else type(opendssdirect.dss)(opendssdirect.NewContext()._api_util, prefer_lists=False)
    try:
        with TemporaryDirectory(prefix="islandwise-") as scratch:
            dss.Basic.DataPath(scratch)
            try:
                yield dss
            finally:
                dss.Basic.ClearAll()
        _idle.append(dss)
    finally:
        for switch, value in zip(switches, before, strict=True):
            switch(value)


def build(dss: Engine, script: Script) -> None:
    for name, content in script.data.items():
        Path(dss.Basic.DataPath(), name).write_bytes(content)
    # These outlive a circuit, and must not come from the last feeder.
    for text in ("New Circuit.blank", "Set DefaultBaseFrequency=60 EarthModel=Deri SeasonRating=no", "Clear"):
        dss.Text.Command(text)
    for command in script.commands:
        try:
            if command.text == SNAPSHOT:
                _snapshot(dss)
            else:
                dss.Text.Command(command.text)
        except OpenDssError as error:
            raise FeederError(f"OpenDSS says: {reason(error)}", command) from None
    if dss.Basic.NumCircuits() == 0:
        raise FeederError("it defines no circuit; name the master file, the one with `New Circuit`")


def _snapshot(dss: Engine) -> None:
    """A file's own solve may set taps that it then freezes. It need not run for a year, or converge."""
    if dss.Solution.Mode() != 0:
        dss.Solution.Mode(0)
    with suppress(OpenDssError):
        dss.Solution.Solve()


def reason(error: Exception) -> str:
    return " ".join(str(error.args[-1]).split())[:300]
