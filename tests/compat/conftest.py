import shutil
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A copy of the stored files, as the current directory."""
    folder = shutil.copytree(Path(__file__).with_name("released"), tmp_path / "released")
    monkeypatch.chdir(folder)
    return folder
