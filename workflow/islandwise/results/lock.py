"""One process at a time in a folder. The system ends the lock with its process, so a killed run blocks nobody.

The library filelock would leave its file in every result's folder.
"""

import errno
import logging
import os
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
def locked(folder: Path) -> Iterator[None]:
    """The holder deletes the file as it leaves, so a lock on a file that is no longer there is none."""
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
