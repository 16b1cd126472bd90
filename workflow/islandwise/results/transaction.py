"""Several files of a folder, replaced in one step.

The folder itself is never moved: it may hold the user's files, or be a mount point or a shell's current directory.

1. The new files are written to `WORK/new`, and the old ones are hard-linked into `WORK/old`.
2. Each name in the folder becomes a symbolic link through `WORK/current`, which leads to `old`. It reads as before.
3. One rename turns `current` to `new`. That changes every file at once.
4. Each link is replaced by the file that it leads to. After a kill, the next `holding` of the folder does this.

Without symbolic links (Windows, FAT), the files are renamed one by one, and the next `holding` finishes that too.
So it does where a file is open in another program: the new files wait in `WORK/queued` until it is closed.
"""

import errno
import json
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from islandwise.case.errors import InputError
from islandwise.results.atomic import keep_mode, locked

WORK = ".islandwise-writing"
SEAL = "summary.json"  # where files must move one by one, this is away until all the others are in place
_NO_LINKS = (errno.EPERM, errno.EACCES, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL, errno.EIO)
_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder, and finish what a killed one left. Blocks may nest."""
    if folder.resolve() in _held.get() or not folder.is_dir() or not os.access(folder, os.W_OK):
        yield
        return
    with locked(folder):
        token = _held.set(_held.get() | {folder.resolve()})
        try:
            _settle(folder)
            yield
        finally:
            _held.reset(token)


@contextmanager
def replacing(folder: Path, remove: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, its files go into `folder`, and the rest of `remove` goes away."""
    folder.mkdir(parents=True, exist_ok=True)
    new = folder / WORK / "new"
    with holding(folder):
        try:
            new.mkdir(parents=True)
            yield new
            written = sorted(path.name for path in new.iterdir())
            stale = sorted(name for name in set(remove) - set(written) if (folder / name).is_file())
            for name in written:
                _flush(new / name)
                keep_mode(folder / name, new / name)
            if not (_begin_links(folder) and _switch_links(folder, [*written, *stale])):
                _queue_renames(folder, stale)
        except OSError as error:
            error.filename = _as_the_user_knows_it(error.filename, folder)
            raise
        finally:
            _settle(folder)


def _begin_links(folder: Path) -> bool:
    """False where there are no symbolic links, or where a rename cannot replace one to a folder, as on Windows."""
    if os.name != "posix":
        return False
    try:
        (folder / WORK / "current").symlink_to("old")
    except OSError as error:
        if error.errno in _NO_LINKS:
            return False
        raise
    return True


def _switch_links(folder: Path, names: list[str]) -> bool:
    """False if a file cannot be replaced now."""
    work = folder / WORK
    (work / "old").mkdir()
    for name in names:
        if (folder / name).exists():
            _duplicate(folder / name, work / "old" / name)
    try:
        for name in names:
            _point(folder / name, _link_target(name), work)
    except PermissionError:
        return False
    _point(work / "current", "new", work)
    return True


def _duplicate(source: Path, target: Path) -> None:
    """As a hard link if possible, which takes no room."""
    try:
        os.link(source.resolve(), target)
    except OSError:
        shutil.copy2(source, target)


def _point(path: Path, target: str, work: Path) -> None:
    (work / "link").symlink_to(target)
    (work / "link").replace(path)


def _link_target(name: str) -> str:
    return f"{WORK}/current/{name}"


def _queue_renames(folder: Path, stale: list[str]) -> None:
    work = folder / WORK
    (work / "stale.json").write_text(json.dumps(stale), encoding="utf-8")
    _flush(work / "stale.json")
    (work / "new").rename(work / "queued")


def _settle(folder: Path) -> None:
    """Leave plain files and nothing of `WORK`, from any point of a replacement."""
    work = folder / WORK
    for path in list(folder.iterdir()):
        if path.is_symlink() and os.readlink(path) == _link_target(path.name):
            if path.exists():
                (work / "current" / path.name).replace(path)
            else:
                path.unlink()
    if (work / "queued").is_dir():
        _finish_renames(folder)
    if work.exists():
        shutil.rmtree(work)


def _finish_renames(folder: Path) -> None:
    queued = folder / WORK / "queued"
    stale = [Path(name).name for name in json.loads((folder / WORK / "stale.json").read_bytes())]
    written = sorted((path.name for path in queued.iterdir()), key=lambda name: name == SEAL)
    if in_use := [name for name in (*written, *stale) if is_in_use(folder / name)]:
        raise _to_close(folder / in_use[0])
    try:
        for name in [SEAL] * (SEAL in written) + stale:
            (folder / name).unlink(missing_ok=True)
        for name in written:
            (queued / name).replace(folder / name)
    except PermissionError:
        raise _to_close(folder / name) from None
    queued.rmdir()


def is_in_use(path: Path) -> bool:
    """On Windows and its shared disks, a spreadsheet lets nobody else write to a file that it shows."""
    try:
        path.open("r+b").close()
    except OSError as error:
        return isinstance(error, PermissionError) or error.errno == errno.EBUSY
    return False


def _to_close(path: Path) -> InputError:
    message = (
        "is open in another program, such as a spreadsheet, or is read-only; close it. The new result is kept, and "
        "the next command on this folder, such as islandwise report, puts it in place"
    )
    return InputError.at(path, message)


def _flush(path: Path) -> None:
    """A network disk may tell only now that it is full."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _as_the_user_knows_it(filename: str | None, folder: Path) -> str:
    """A write to a full disk names no file, and the user knows nothing of `WORK`."""
    return str(folder) if filename is None or WORK in Path(filename).parts else filename
