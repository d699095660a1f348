import shutil

import numpy as np
import pytest
from store.make_whole_cells import EVERY, STORE, simulation

import sohx


def test_a_store_that_began_on_whole_cells_resumes_on_them(tmp_path):
    path = shutil.copytree(STORE, tmp_path / "old.zarr")
    with sohx.open(STORE) as before:
        after = (run := simulation()).run(3 * EVERY, EVERY, path, variables=["rho"], resume=True)
        np.testing.assert_array_equal(after.rho[:2], before.rho)
    assert "open_fraction" not in after
    np.testing.assert_array_equal(run.static()["obstacle"], run.grid.solid)
    np.testing.assert_allclose(after.rho.sum(["x", "y"]), [0.75 * (~run.grid.solid).sum()] * 4, rtol=1e-13)


def test_it_refuses_other_obstacles(tmp_path):
    path, run = shutil.copytree(STORE, tmp_path / "old.zarr"), simulation()
    grid = sohx.Grid(8, 6, obstacles=lambda x, y: x + y < 0.6)
    other = sohx.Simulation(run.model, grid, {"rho": 0.75, "q_x": 0.25}, backend="numpy")
    with pytest.raises(sohx.InputError, match=r"grid\.obstacles was"):
        other.run(3 * EVERY, EVERY, path, variables=["rho"], resume=True)
    assert "open_fraction" in other.static()


def test_a_store_with_cut_cells_resumes_bit_for_bit(tmp_path):
    simulation().run(EVERY, EVERY, tmp_path / "new.zarr")
    resumed = simulation().run(2 * EVERY, EVERY, tmp_path / "new.zarr", resume=True)
    assert "open_fraction" in resumed
    assert resumed.equals(simulation().run(2 * EVERY, EVERY))
