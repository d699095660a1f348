"""The real solver through the loop and the store."""

import signal

import numpy as np
import pytest
import xarray as xr
from store_tools import assert_whole_frames, finish, open_plainly, start_python, wait_until
from thorough import slow

import sohx


def simulation(name="soh", **solver):
    """A flow that jams against a wall, on a grid whose two axes differ in every way."""
    pressure = sohx.Pressure(epsilon=1e-5)
    rho = 0.93 + 0.05 * np.sin(np.arange(7 * 12)).reshape(7, 12)
    model, initial = {
        "soh": (sohx.SOH(pressure=pressure), {"rho": rho, "theta": lambda x, y: x + y}),
        "euler": (sohx.Euler(pressure), {"rho": rho, "q_x": 0.8}),
        "crowd": (sohx.Crowd(pressure=pressure), {"rho": [0.7 * rho, 0.3 * rho], "w_x": [2, -1], "w_y": 0}),
    }[name]
    grid = sohx.Grid(12, 7, x=(0, 1.2), y=(0, 0.5), boundary={"x": "wall", "y": "periodic"})
    return sohx.Simulation(model, grid, initial, **{"backend": "numpy", **solver})


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("soh", {"backend": "numba"}),
        slow("soh", {"scheme": "degond-hua", "dt": 0.007}),
        slow("euler", {"order": 1, "dtype": "float32"}),
        ("crowd", {}),
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch, name, solver):
    """Frames show neither the step nor the guess of the pressure, and here not even the state in full."""
    if name == "crowd":
        monkeypatch.setattr("sohx.store.writer._BACKLOG_CELLS", 0)  # as for a large grid
    options = {"every": 0.04, "variables": ["rho"], "precision": "float32"}
    unbroken = simulation(name, **solver)
    expected = unbroken.run(0.16, **options)
    for t_end in (0, 0.04, 0.12, 0.16):
        resumed = simulation(name, **solver)
        found = resumed.run(t_end, output=tmp_path / "out.zarr", resume=True, **options)
    xr.testing.assert_identical(found, expected)
    assert expected.newton_iterations[-1] > 0
    np.testing.assert_equal(resumed.checkpoint(), unbroken.checkpoint())


@pytest.mark.parametrize(
    ("dt", "t_end"), [slow(0.01, 0.3), (0.01, 0.3 + 1e-12), slow(0.007, 0.3), (None, 0.3)]
)
def test_no_sliver_of_a_step_comes_before_a_frame(dt, t_end):
    found = simulation(dt=dt, order=1).run(t_end, 0.1)
    assert found.time.values.tolist() == [0, 0.1, 0.2, t_end]
    mean_step = 0.1 / found.steps.diff("time")
    assert (found["dt"][1:] > 0.4 * mean_step).all()


def test_x_and_y_keep_their_places(tmp_path):
    grid = sohx.Grid(5, 3, x=(0, 5), y=(10, 13), obstacles=lambda x, y: (x > 4) & (y < 11))
    initial = {"rho": lambda x, y: x / 10 + y / 100, "theta": 0}
    sohx.Simulation(sohx.SOH(), grid, initial, backend="numpy").run(0, output=tmp_path / "out.zarr")
    found = open_plainly(tmp_path / "out.zarr").isel(time=0)
    assert found.rho.sel(x=1.5, y=12.5) == pytest.approx(0.275)
    assert found.obstacle.sel(x=4.5, y=10.5) and found.obstacle.sum() == 1
    assert all({"long_name", "units"} <= set(found[name].attrs) for name in found.variables)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_the_command_survives_a_kill_and_a_sigterm(tmp_path):
    path, changes = tmp_path / "out.zarr", {"grid.nx": 12, "grid.ny": 9, "run.every": 0.02}
    changes |= {"solver.scheme": "compact", "solver.dt": None, "grid.boundary": "periodic"}
    arguments = ["run", "collision", "-o", path, "--resume", "--set=run.t_end=500"]
    arguments += [f"--set={key}={value}" for key, value in changes.items()]
    command, frames = "import sys; from sohx.cli import main; sys.exit(main(sys.argv[1:]))", 0
    for number, status in [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 143)]:
        process = start_python(command, *arguments)
        try:
            wait_until((path / "rho" / f"{frames + 20}.0.0").exists)
        finally:
            process.send_signal(number)
        assert "Traceback" not in finish(process, status)
        frames = sohx.open(path).sizes["time"]
    case, t_end = sohx.load_case("collision", changes), (frames + 2) / 50
    reference = case.run(t_end)
    assert assert_whole_frames(path, reference) == frames
    xr.testing.assert_identical(case.run(t_end, output=path, resume=True), reference)
