"""Files that appear whole or not at all, and one process at a time in a folder."""

import errno
import logging
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK = ".islandwise.lock"
_RETRY_S = 0.02
_SILENT_TRIES = 50
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # some cluster file systems have none


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        keep_mode(path, scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def keep_mode(old: Path, new: Path) -> None:
    """A file that its owner has made private stays so when it is replaced."""
    with suppress(OSError):  # there may be none, and some disks have no modes
        shutil.copymode(old, new)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system ends the lock with its process, so a killed run blocks nobody. filelock would leave its file behind.

    The holder deletes the file as it leaves, so a lock on a file that is no longer there is none.
    """
    path, tries = folder / LOCK, 0
    while True:
        with path.open("ab") as file:
            if _took(file.fileno()) and _is_at(file.fileno(), path):
                try:
                    yield
                finally:
                    if sys.platform == "win32":
                        file.close()  # there an open file cannot be deleted, so the next holder's is safe
                    with suppress(OSError):
                        path.unlink()
                return
        if (tries := tries + 1) == _SILENT_TRIES:
            logging.getLogger(__name__).warning("Waiting for another run of islandwise to finish in %s.", folder)
        time.sleep(_RETRY_S)


def _took(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
