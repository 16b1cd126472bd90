import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored_by(tmp_path, monkeypatch):
    """Gives a copy of the files that a released commit stored, and makes it the current directory."""

    def copy(commit):
        folder = shutil.copytree(Path(__file__).with_name("released") / commit, tmp_path / commit)
        monkeypatch.chdir(folder)
        return folder

    return copy


@pytest.fixture
def released(stored_by):
    return stored_by("52af013")
