import logging
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def old_stores(tmp_path, monkeypatch):
    """Work in a folder that holds the stores and case files of format-1.zip."""
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def _thread_client():
    from distributed import Client

    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    small = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
    with Client(**loopback, **small, set_as_default=False, silence_logs=logging.CRITICAL) as client:
        yield client


@pytest.fixture
def thread_client(_thread_client, monkeypatch):
    """A dask cluster within this process. It starts at once, and its worker sees what a test has patched."""
    monkeypatch.setenv("SOHX_MPI", "0")  # members set it, and it must not outlast the test
    return _thread_client
