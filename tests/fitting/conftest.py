import logging

import pytest
from distributed import Client, LocalCluster

import sohx

WAVE = """\
# A sound wave
[model]
name = "euler"
pressure = { epsilon = 0, kappa = 1.0 }  # a guess

[grid]
nx = 32
ny = 1

[initial]
rho = { value = 0.6, wave = { amplitude = 0.1, cycles = [1, 0] } }

[solver]
backend = "numpy"
order = 1

[run]
t_end = 0.2
every = 0.05
"""


@pytest.fixture(scope="session")
def threads():
    """A worker in this process, which shares what has been compiled."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    cluster = LocalCluster(processes=False, protocol="tcp://", n_workers=1, threads_per_worker=1, **options)
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def client(threads, monkeypatch):
    monkeypatch.setenv("SOHX_MPI", "0")  # as the worker will, and then it is put back
    return threads


@pytest.fixture(autouse=True)
def wave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wave.toml").write_text(WAVE)
    return tmp_path / "wave.toml"


@pytest.fixture(scope="session")
def measured(tmp_path_factory):
    """The wave with κ = 1.3."""
    wave = tmp_path_factory.mktemp("truth") / "wave.toml"
    wave.write_text(WAVE)
    return sohx.load_case(wave, {"model.pressure.kappa": 1.3}).run()[["rho", "q_x"]]
