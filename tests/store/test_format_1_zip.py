"""Pedestrian runs and sweeps that an earlier release wrote, finished and killed."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from store_tools import open_plainly, snapshot
from thorough import slow, slow_but

import sohx
from sohx.cli import main

SWEEPS = runpy.run_path(str(Path(__file__).with_name("make_format_1_zip.py")))["SWEEPS"]
# For each store: a member with frames, and how many frames each member reached.
STORES = {
    "room.zarr": ([], 5),
    "room-killed.zarr": ([], 3),
    "corridor-sweep.zarr": (["people=4"], [4, 4]),
    "herd-sweep.zarr": (["c=2", "dt=0.015625"], [[4, 4], [4, 1]]),
    "herd-sweep-killed.zarr": (["c=0.5"], [4, 2, 0]),
}
pytestmark = pytest.mark.usefixtures("old_stores")


@pytest.mark.parametrize("name", slow_but(STORES, "room-killed.zarr", "herd-sweep-killed.zarr"))
def test_it_opens_whole_and_exports(name):
    found = sohx.open(name).load()
    xr.testing.assert_identical(found, open_plainly(name))
    reached = found.rho.notnull().all([dim for dim in ("group", "y", "x") if dim in found.dims])
    assert reached.sum("time").values.tolist() == STORES[name][1]
    assert main(["info", name]) == 0 and main(["export", name, "-o", "out.nc"]) == 0
    with xr.open_dataset("out.nc", decode_timedelta=False) as exported:
        for variable in found.variables:
            np.testing.assert_array_equal(exported[variable].values.tolist(), found[variable].values.tolist())


def test_the_people_are_all_there():
    room = sohx.open("room.zarr")
    assert room.group.values.tolist() == ["east", "west"] and room.line.values.tolist() == ["middle"]
    np.testing.assert_allclose(room.inside + room.exited, [[4, 2]] * 5, rtol=1e-9)
    np.testing.assert_allclose((room.rho * room.open_fraction).sum(["y", "x"]) / 4, room.inside, rtol=1e-9)
    np.testing.assert_allclose(sohx.open("corridor-sweep.zarr").inside[:, 0, 0], [2, 4], rtol=1e-9)


@pytest.mark.parametrize("name", [slow("room.zarr"), slow("corridor-sweep.zarr"), "herd-sweep-killed.zarr"])
def test_it_plots(name):
    assert main(["plot", name, "-o", "out.png", *(f"--select={one}" for one in STORES[name][0])]) == 0
    with Image.open("out.png") as picture:
        assert len(picture.getcolors(10**6)) > 100


@pytest.mark.parametrize("name", [slow("room.zarr"), "room-killed.zarr"])
def test_a_run_resumes(name):
    old = open_plainly(name)
    found = sohx.load_case("room.toml").run(3, output=name, resume=True)
    xr.testing.assert_equal(found[list(old)].isel(time=slice(old.sizes["time"])), old)
    assert found.time.values.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3]
    np.testing.assert_allclose(found.inside + found.exited, [[4, 2]] * 7, rtol=1e-9)
    assert (found.exited[-1] > old.exited[-1]).all() and (found.steps.diff("time") > 0).all()


def test_a_finished_sweep_resumes_with_nothing_to_do(thread_client):
    name = "corridor-sweep.zarr"
    before = snapshot(name)
    sohx.sweep(*SWEEPS[name], name, client=thread_client, resume=True)
    assert snapshot(name) == before


@pytest.mark.slow
def test_a_failed_member_is_tried_again(thread_client):
    name = "herd-sweep.zarr"
    old = open_plainly(name)
    with pytest.warns(RuntimeWarning, match="1 of 4 members failed"):
        found = sohx.sweep(*SWEEPS[name], name, client=thread_client, resume=True)
    xr.testing.assert_equal(found.sel(c=1), old.sel(c=1))


def test_a_killed_sweep_resumes(thread_client):
    name = "herd-sweep-killed.zarr"
    old = open_plainly(name)
    found = sohx.sweep(*SWEEPS[name], name, client=thread_client, resume=True)
    assert found.status.values.tolist() == ["done"] * 3
    xr.testing.assert_equal(found.sel(c=0.5), old.sel(c=0.5))
    for c in (1, 2):
        np.testing.assert_array_equal(
            found.rho.sel(c=c), sohx.load_case("herd.toml", {"model.c": c}).run().rho
        )
