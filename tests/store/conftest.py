import shutil
from pathlib import Path

import pytest


@pytest.fixture
def old_stores(tmp_path, monkeypatch):
    """Work in a folder that holds the stores and case files of format-1.zip."""
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)
