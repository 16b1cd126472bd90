"""A feeder's files are first read in a process of their own, since some input makes OpenDSS abort."""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

from islandwise.case.feeder import Command, Script
from islandwise.feeder.dss.describe import load_network
from islandwise.feeder.dss.network import Network
from islandwise.feeder.dss.opendss import FeederError, engine, snapshot
from islandwise.feeder.dss.script import read_script

# opendssdirect does without pandas, which would double the time to start.
_PROGRAM = f"import sys; sys.modules['pandas'] = None; from {__name__} import serve; serve()"
_lock = threading.Lock()
_readers: dict[int, "subprocess.Popen[bytes]"] = {}  # by our process id, since a fork must not share its parent's


def read_feeder(master: Path, coordinates: Path | None) -> tuple[Script, Network]:
    """Raises FeederError. The other process is kept for the next feeder."""
    with _lock:
        if (reader := _readers.get(os.getpid())) is None or reader.poll() is not None:
            _stop()
            reader = _readers[os.getpid()] = _start()
        try:
            answer = _ask(reader, (master, coordinates))
        except BaseException:
            _stop()
            raise
    if isinstance(answer, Exception):
        raise answer
    return answer


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=tempfile.gettempdir(),  # it outlives the caller's folder
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )


@atexit.register
def _stop() -> None:
    if reader := _readers.pop(os.getpid(), None):
        with suppress(OSError), reader:
            reader.kill()


def _ask(reader: "subprocess.Popen[bytes]", files: tuple[Path, Path | None]) -> tuple[Script, Network] | Exception:
    """The reader tells of each command before it runs it, so the last that it told of is the one that killed it."""
    assert reader.stdin and reader.stdout
    running = None
    try:
        reader.stdin.write(pickle.dumps(files))
        reader.stdin.flush()
        while isinstance(news := pickle.load(reader.stdout), Command | None):
            running = news
    except (EOFError, OSError, pickle.UnpicklingError):
        raise FeederError(_crash_words(running), running) from None
    return cast("tuple[Script, Network] | Exception", news)


def _crash_words(command: Command | None) -> str:
    if command is None:
        return "OpenDSS crashed on it; run the master file in OpenDSS alone to find the element at fault"
    return "OpenDSS crashed on this line; mend it or remove it"


def serve() -> None:
    """The other process: it reads one feeder after another, until its input ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle
    answers: BinaryIO = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what OpenDSS prints is no answer

    def tell(news: object) -> None:
        answers.write(pickle.dumps(news))
        answers.flush()

    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        master, coordinates = pickle.load(sys.stdin.buffer)
        try:
            with engine() as dss:
                script = read_script(dss, master, coordinates)
                network = load_network(dss, script, tell)
                snapshot(dss)  # some faults show only in a solve
            tell((script, network))
        except Exception as error:
            tell(error)
