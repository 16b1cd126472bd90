"""One process at a time in a folder. The system ends the lock with its process, so a killed run blocks nobody."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

LOCK = ".islandwise.lock"

if sys.platform == "win32":
    _RETRY_S = 0.05
    _MOST_DENIALS = 20

    @contextmanager
    def locked(folder: Path) -> Iterator[None]:
        """Windows deletes an O_TEMPORARY file when its process ends. A folder that stays denied is read-only."""
        with ExitStack() as held:
            denials = 0
            while denials < _MOST_DENIALS:
                try:
                    held.callback(os.close, os.open(folder / LOCK, os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_TEMPORARY))
                    break
                except (FileExistsError, PermissionError) as error:
                    denials = denials + 1 if isinstance(error, PermissionError) else 0
                    time.sleep(_RETRY_S)
            yield

else:
    import fcntl

    @contextmanager
    def locked(folder: Path) -> Iterator[None]:
        """The holder deletes the file as it leaves, so whoever waited on that file must try again."""
        path = folder / LOCK
        while True:
            with path.open("ab") as file:
                _wait_for(file.fileno())
                if _is_at(file.fileno(), path):
                    try:
                        yield
                    finally:
                        path.unlink(missing_ok=True)
                    return

    def _wait_for(descriptor: int) -> None:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):  # some cluster file systems have none
                raise

    def _is_at(descriptor: int, path: Path) -> bool:
        try:
            return os.path.samestat(os.fstat(descriptor), path.stat())
        except FileNotFoundError:
            return False
