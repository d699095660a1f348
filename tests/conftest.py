import gc
import importlib.util
import logging
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Test workers already fill the cores.
for name in ("SOHX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile(
    "sohx", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("sohx")


def pytest_addoption(parser):
    parser.addoption(
        "--backend",
        default="numba",
        choices=["numba", "numpy", "cupy", "strict"],
        help="for the tests that `-m on_backend` selects; cupy uses a stand-in where there is no GPU",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "backend" in item.fixturenames:
            item.add_marker("on_backend")


def pytest_collection_finish():
    # Tracing makes many small objects, and each full collection would walk all that has been imported.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def backend(request):
    from sohx.backends import ArrayApiBackend, get_backend

    name = request.config.getoption("--backend")
    if name == "strict":
        import array_api_strict

        return ArrayApiBackend(array_api_strict)
    if name == "cupy":
        from cupy_stand_in import COMPILER, install

        if install() and COMPILER is None:
            pytest.skip("with no GPU, the stand-in for CuPy needs g++ or clang++")
    return get_backend(name)


@pytest.fixture(scope="session")
def baseline():
    """An independent implementation of the published scheme."""
    path = Path(__file__).parents[2] / "shared" / "baseline.py"
    if not path.exists():
        pytest.skip("the reference implementation, ../shared/baseline.py, is not beside this checkout")
    spec = importlib.util.spec_from_file_location("baseline", path)
    module = sys.modules["baseline"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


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
