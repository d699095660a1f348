"""A store that an earlier release wrote."""

import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from store_tools import open_plainly

import sohx

maker = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("make_format_1.py"))))


def test_it_opens():
    found = sohx.open(maker.STORE)
    xr.testing.assert_identical(found, open_plainly(maker.STORE))
    assert found.attrs["sohx_format"] == 1 and found.sohx.settings["model"]["name"] == "soh"
    assert found.time.values.tolist() == [0, 0.0625, 0.125] and found.steps.values.tolist() == [0, 4, 8]
    assert found.rho.sel(time=0, x=0.625, y=2.25) == 0.75 + 2 / 64 + 4 / 256
    assert np.argwhere(found.obstacle.values).tolist() == [[1, 5]]
    cells = 48 * (0.75 + 3.5 / 64 + 2.5 / 256) - (0.75 + 5 / 64 + 1 / 256)
    assert found.sohx.mass().values == pytest.approx(cells * 0.25 * 0.5, abs=1e-12)


def continued(frame, steps_per_frame):
    simulation = maker.simulation(frame, steps_per_frame)
    simulation.restore(simulation.checkpoint() | {"time": frame.time.values})
    return simulation.run(0.25).isel(time=-1)


def test_it_resumes(tmp_path):
    old, path = open_plainly(maker.STORE), shutil.copytree(maker.STORE, tmp_path / "out.zarr")
    restored = maker.simulation()
    restored.run(0.125, maker.EVERY, path, resume=True)
    for name in ("rho", "omega_x", "omega_y", "pressure"):
        np.testing.assert_allclose(restored.frame()[name], old[name][-1], rtol=1e-12, atol=1e-14)
    found = maker.simulation().run(0.25, maker.EVERY, path, resume=True)
    xr.testing.assert_equal(found.isel(time=slice(3)), old)
    assert found.steps.values.tolist() == [0, 4, 8, 12, 16]
    # The scheme may have changed since, so the reference starts from the old frame, not from t = 0.
    # It lacks the pressures of the steps before, so it agrees only to within the error of the time step.
    fresh, finer = (continued(old.isel(time=-1), steps) for steps in (4, 16))
    for name in ("rho", "omega_x", "omega_y"):
        assert abs(found[name][-1].values - fresh[name]).max() < abs(finer[name] - fresh[name]).max()
