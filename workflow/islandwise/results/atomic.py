"""Files that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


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
