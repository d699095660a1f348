"""Finding a GPU, saying what is missing, and sharing GPUs among ranks."""

import subprocess
import sys
from pathlib import Path

import cupy_stand_in as stand_in
import numpy as np
import pytest
from mpi_tools import launcher
from scenarios import advanced, simulation

import sohx
import sohx.machine.ranks
from sohx.backends import get_backend


def refuses(message, **options):
    with pytest.raises(sohx.BackendError, match=message):
        get_backend("cupy", **options)


def failing(message):
    def fail(*args, **kwargs):
        raise ImportError(message)

    return fail


def test_no_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(sohx.BackendError, match=r"needs CuPy, which is not installed.*pip install"):
        simulation("crowd", "cupy")


def test_a_cupy_that_does_not_load(monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('libcudart.so.12 is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    refuses(r"does not load \(libcudart.so.12 is missing\)")


def test_an_old_cupy(machine, monkeypatch):
    monkeypatch.setattr("cupy.__version__", "13.6.0")
    refuses("needs CuPy 14 or later, but 13.6.0")


def test_no_gpu(machine):
    machine.devices = 0
    refuses("finds no GPU.*cudaErrorNoDevice")


def test_no_nvrtc(machine, monkeypatch):
    monkeypatch.setattr("cupy.RawKernel.__call__", failing("no libnvrtc.so.12"))
    refuses("needs NVRTC.*no libnvrtc")


def test_no_cusparse(machine, monkeypatch):
    monkeypatch.setattr("cupyx.scipy.sparse.csr_matrix", failing("no libcusparse.so.12"))
    refuses("needs cuSPARSE.*no libcusparse")
    assert get_backend("cupy", sparse=False).name == "cupy"


def test_bad_options(machine, monkeypatch):
    refuses("device: there is no GPU 1", device=1)
    for name, value in (("device", -1), ("device", "0"), ("sparse", "no"), ("graphs", 1)):
        with pytest.raises(sohx.InputError, match=f"^{name} must be"):
            get_backend("cupy", **{name: value})
    monkeypatch.setenv("SOHX_CUPY_GRAPHS", "off")
    with pytest.raises(sohx.InputError, match=r"^SOHX_CUPY_GRAPHS"):
        get_backend("cupy")


def test_a_grid_must_fit_the_gpu(machine):
    backend = get_backend("cupy")
    machine.memory, machine.pooled = 100 << 20, 30 << 20
    assert backend.free_memory() == machine.free_bytes()
    with pytest.raises(sohx.InputError, match=r"grid: 1000 × 1000 cells need"):
        sohx.Simulation(sohx.SOH(), sohx.Grid(1000, 1000), {"rho": 0.5, "theta": 0.0}, backend=backend)
    with pytest.raises(sohx.BackendError, match="GPU 0 has run out of memory"):
        backend.field(backend.layout(4000, 4000, flat=False), np.dtype("float64"))


def test_two_simulations_on_two_gpus(machine):
    machine.devices = 2
    first, second = (simulation("soh-periodic", get_backend("cupy", device=n)) for n in range(2))
    for _ in range(2):
        first.step()
        second.step()
    np.testing.assert_array_equal(first.frame()["rho"], second.frame()["rho"])


@pytest.mark.parametrize(
    ("devices", "visible", "taken", "gpus_worth"),
    [(4, None, [0, 1, 2, 3], 4), (2, None, [0, 1, 0, 1], 2), (1, None, [0] * 4, 1), (1, "3", [0] * 4, 4)],
)
def test_the_ranks_of_a_machine_take_its_gpus_in_turn(
    machine, monkeypatch, devices, visible, taken, gpus_worth
):
    machine.devices, ranks = devices, sohx.machine.ranks.Ranks()
    ranks.size, ranks.on_this_machine = 8, 4
    monkeypatch.setattr(sohx.machine.ranks, "_world", ranks)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if visible:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    for place, number in enumerate(taken):
        ranks.rank, ranks.place_on_this_machine = 2 * place, place
        backend = get_backend("cupy")
        assert backend.device.number == machine.current == number
        assert backend.free_memory() == gpus_worth * machine.free_bytes()


ON_TWO_RANKS = """
import sys
import numpy as np
import cupy_stand_in as stand_in
from scenarios import advanced, simulation

if stand_in.install():
    stand_in.machine.MACHINE.devices = 2
sim = advanced(simulation("soh-periodic", "cupy"), 3)
np.savez(f"{sys.argv[1]}/{sim.ranks.rank}.npz", rho=sim.frame()["rho"], device=sim.backend.device.number)
"""


@pytest.mark.slow
def test_two_ranks_agree_with_one(gpu, tmp_path):
    command = [*launcher(2), sys.executable, "-c", ON_TWO_RANKS, tmp_path]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True, timeout=300)
    parts = [dict(np.load(tmp_path / f"{rank}.npz")) for rank in range(2)]
    expected = advanced(simulation("soh-periodic", "numpy"), 3).frame()["rho"]
    np.testing.assert_allclose(np.concatenate([part["rho"] for part in parts]), expected, rtol=0, atol=1e-7)
    count = gpu.xp.cuda.runtime.getDeviceCount() if stand_in.has_gpu() else 2
    assert [part["device"] for part in parts] == [0, 1 % count]
