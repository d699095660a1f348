"""Stores written by several MPI ranks."""

import pytest
import xarray as xr
from mpi_tools import launcher
from store_tools import assert_whole_frames, finish, open_plainly, start_python
from thorough import slow
from toy_simulation import Toy

import sohx
from sohx.simulation.loop import run

PRELUDE = """
import os, signal, sys
import sohx
from sohx.machine.ranks import world
from sohx.simulation.loop import run
from sohx.store.location import Folder
from sohx.store.writer import StoreWriter
from toy_simulation import Toy
StoreWriter.dataset = lambda self: None  # spares the import of xarray
folder, rank = sys.argv[1], world().rank
"""


def launch(ranks, code, *arguments, status=0):
    return finish(start_python(PRELUDE + code, *arguments, launcher=launcher(ranks)), status)


def test_a_store_goes_on_with_any_number_of_ranks(tmp_path):
    code = """
t_end, edges = float(sys.argv[2]), [int(edge) for edge in sys.argv[3:]]
write = Folder.write
def note(self, key, data):
    if key.startswith("rho/"):
        with open(f"{folder}/writes", "a") as log:
            log.write(f"{key} {rank}\\n")
    write(self, key, data)
Folder.write = note
if world().size == 4:
    sohx.store.writer._BACKLOG_CELLS = 0  # as for a large grid
run(Toy(6, 13, edges=edges), t_end, 0.1, f"{folder}/out.zarr", resume=True, progress=True)
"""
    path = tmp_path / "out.zarr"
    printed = launch(3, code, tmp_path, 0.2, 0, 6, 7, 13)
    assert printed.count("t = 0 of") == 1
    launch(4, code, tmp_path, 0.4, 0, 1, 2, 11, 13)
    run(Toy(6, 13), 0.5, 0.1, path, resume=True)
    launch(2, code, tmp_path, 0.7, 0, 5, 13)
    xr.testing.assert_identical(open_plainly(path), run(Toy(6, 13), 0.7, 0.1))
    writes = [line.split() for line in (tmp_path / "writes").read_text().splitlines()]
    writers = dict(writes)
    assert len(writers) == len(writes)
    assert [writers[f"rho/{frame}.0.{band}.0"] for frame in (1, 3) for band in range(3)] == list("002022")
    assert sorted(file.name for file in path.glob("_sohx/*.npz")) == [
        "checkpoint-7-0.npz",
        "checkpoint-7-1.npz",
    ]


@pytest.mark.slow
def test_a_run_in_memory_gives_each_rank_all_the_frames(tmp_path):
    launch(2, "run(Toy(), 0.2, 0.1).to_netcdf(f'{folder}/{rank}.nc', engine='h5netcdf')", tmp_path)
    for rank in range(2):
        found = xr.load_dataset(tmp_path / f"{rank}.nc", engine="h5netcdf")
        xr.testing.assert_equal(found, run(Toy(), 0.2, 0.1))


def test_trouble_on_one_rank_is_raised_on_all(tmp_path):
    code = """
def attempt(name, trouble):
    callback = lambda toy: rank == 1 and toy.time == 0.2 and trouble()
    try:
        run(Toy(), 5, 0.1, f"{folder}/{name}", callbacks=callback)
        outcome = "returned"
    except BaseException as error:
        outcome = f"{type(error).__name__}: {error}"
    with open(f"{folder}/{name}.outcomes", "a") as log:
        log.write(outcome + "\\n")

def fill_disk(self, key, data, write=Folder.write):
    if key.startswith("rho/3."):
        raise OSError(28, "No space left on device")
    write(self, key, data)

attempt("stop", lambda: True)
attempt("callback", lambda: 1 / 0)
attempt("signal", lambda: os.kill(os.getpid(), signal.SIGTERM))
attempt("disk", lambda: setattr(Folder, "write", fill_disk))
attempt("stop", None)
"""
    launch(3, code, tmp_path)
    reference = run(Toy(), 0.5, 0.1)
    expected = {"callback": "rank 1 failed: ZeroDivision", "signal": "Terminated", "disk": "No space left"}
    for name, words in {**expected, "stop": "already exists"}.items():
        outcomes = (tmp_path / f"{name}.outcomes").read_text().splitlines()[-3:]
        assert outcomes == [outcomes[0]] * 3 and words in outcomes[0]
        assert assert_whole_frames(tmp_path / name, reference) == 3
        xr.testing.assert_equal(run(Toy(), 0.5, 0.1, tmp_path / name, resume=True), reference)


@pytest.mark.parametrize("trouble", ["raise MemoryError", slow("os.kill(os.getpid(), signal.SIGKILL)")])
def test_a_rank_that_dies_in_mid_step_ends_the_others(tmp_path, trouble):
    code = f"""
class Dying(Toy):
    def step(self, until):
        if rank == 1 and self.time > 2:
            {trouble}
        super().step(until)
run(Dying(), 5, 0.1, folder)
"""
    path, reference = tmp_path / "out.zarr", run(Toy(), 2.5, 0.1)
    launch(2, code, path, status=None)
    assert_whole_frames(path, reference)
    xr.testing.assert_identical(run(Toy(), 2.5, 0.1, path, resume=True), reference)


@pytest.mark.slow
def test_the_real_solver_resumes_on_other_ranks(tmp_path):
    changes = {"grid.nx": 14, "grid.ny": 25, "run.every": 0.01, "solver.dt": 2e-3, "solver.backend": "numpy"}
    changes |= {"solver.scheme": "compact", "solver.tolerance": 1e-12}
    code = f"sohx.load_case('collision', {changes}).run(float(sys.argv[2]), output=folder, resume=True)"
    path, case = tmp_path / "out.zarr", sohx.load_case("collision", changes)
    launch(3, code, path, 0.02)
    case.run(0.03, output=path, resume=True)
    launch(2, code, path, 0.05)
    fields = ["rho", "omega_x", "omega_y", "steps"]
    xr.testing.assert_allclose(open_plainly(path)[fields], case.run(0.05)[fields], rtol=0, atol=1e-8)
