import numpy as np
import pytest
import xarray as xr
from stepping_tools import advanced, stepped

import sohx

GRID = sohx.Grid(6, 4)
FLOCK = {"rho": 0.5, "theta": 0}


def flock(initial=FLOCK, grid=GRID, model=None, **options):
    return sohx.Simulation(model or sohx.SOH(), grid, initial, **options)


REFUSED = {
    "epsilon must": lambda: sohx.Pressure(epsilon=-1),
    "gamma must": lambda: sohx.Pressure(gamma=0),
    "rho_max must": lambda: sohx.Pressure(rho_max=np.nan),
    "kappa must": lambda: sohx.Pressure(kappa="1"),
    r"rho must lie in \[0, 1\)": lambda: sohx.Pressure().total(1),
    "lam must": lambda: sohx.SOH(lam=0),
    "beta must": lambda: sohx.Crowd(beta=-1),
    "c must": lambda: sohx.SOH(c=np.inf),
    "pressure must be a sohx.Pressure": lambda: sohx.Euler(1e-4),
    "force must be a pair": lambda: sohx.SOH(force=1),
    "c follows from the noise": lambda: sohx.SOH.from_noise(1, c=2),
    "nx must": lambda: sohx.Grid(2.5),
    "x must run from low to high": lambda: sohx.Grid(4, x=(1, 0)),
    "Did you mean 'wall'": lambda: sohx.Grid(4, boundary="walls"),
    "only one of left and right": lambda: sohx.Grid(4, boundary={"left": "wall"}),
    "needs the state that flows in": lambda: sohx.Grid(4, boundary="inflow"),
    "obstacles has shape": lambda: sohx.Grid(6, 4, obstacles=np.zeros((3, 3), bool)),
    "obstacles must be true or false": lambda: flock(grid=sohx.Grid(6, 4, obstacles=lambda x, y: x)),
    r"initial.rho must stay below rho_max = 1.* x = 0.583333": lambda: flock(
        {**FLOCK, "rho": lambda x, y: x + 0.5}
    ),
    "initial.rho must be >= 0": lambda: flock({**FLOCK, "rho": -0.1}),
    "initial.rho is missing": lambda: flock({"theta": 0}),
    "initial.theta is NaN": lambda: flock({**FLOCK, "theta": np.nan}),
    "initial.rho has shape.*transposed": lambda: flock({**FLOCK, "rho": np.zeros((6, 4))}),
    "initial.rho must be a real number": lambda: flock({**FLOCK, "rho": "0.5 * x"}),
    "initial.rho must be a function of the arrays": lambda: flock({**FLOCK, "rho": lambda x: x}),
    "initial.rho has a dimension 'time'": lambda: flock(
        {**FLOCK, "rho": xr.DataArray([0.1, 0.2], dims="time")}
    ),
    "omega_x and omega_y are both zero": lambda: flock({"rho": 0.5, "omega_x": 0, "omega_y": 0}),
    "must give the direction": lambda: flock({"rho": 0.5}),
    "Did you mean 'theta'": lambda: flock({"rho": 0.5, "thetta": 0}),
    "q_x must be 0 where rho is 0": lambda: flock({"rho": 0, "q_x": 1}, model=sohx.Euler()),
    "summed over groups": lambda: flock({"rho": [0.6, 0.6]}, model=sohx.Crowd()),
    "initial.rho has 2 groups": lambda: flock({"rho": [0.2, 0.2], "w_x": [1, 2, 3]}, model=sohx.Crowd()),
    "boundary.left.rho must stay below": lambda: flock(
        grid=sohx.Grid(6, boundary=sohx.Inflow(rho=1, theta=0))
    ),
    "dt must": lambda: flock(dt=0),
    "cfl must": lambda: flock(cfl=2),
    "order must be 1 with scheme 'degond-hua'": lambda: flock(scheme="degond-hua", order=2),
    "has no obstacles": lambda: flock(grid=sohx.Grid(6, obstacles=lambda x, y: x < 0.2), scheme="degond-hua"),
    "dtype cannot be": lambda: flock(dtype="float16"),
    "Did you mean 'numpy'": lambda: flock(backend="nunpy"),
    "too small for float32": lambda: flock(model=sohx.SOH(pressure=sohx.Pressure(1e-10)), dtype="float32"),
    "too small for float64": lambda: flock(model=sohx.SOH(pressure=sohx.Pressure(1e-12, gamma=0.5))),
    r"need about \d+ TB": lambda: flock(grid=sohx.Grid(10**6, 10**6, obstacles=lambda x, y: x < 0.1)),
    "until must": lambda: flock().step(until=-1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_by_name(message):
    with pytest.raises(sohx.InputError, match=message):
        REFUSED[message]()


def test_a_data_array_is_read_by_dimension_name():
    rho = np.random.default_rng(0).uniform(0.1, 0.9, (5, 5))
    grid = sohx.Grid(5, 5)
    upside_down = xr.DataArray(rho[::-1].T, dims=("x", "y"), coords={"y": grid.y_centres[::-1]})
    np.testing.assert_array_equal(flock({**FLOCK, "rho": upside_down}, grid).frame()["rho"], rho)


@pytest.mark.parametrize("scheme", ["compact", "degond-hua"])
def test_too_long_a_step_names_time_place_and_cure(backend, scheme):
    initial = {"rho": 0.5, "q_x": lambda x, y: np.where(x > 0.8, 5, 0.1)}
    simulation = flock(initial, model=sohx.Euler(), backend=backend, scheme=scheme, dt=0.05)
    with pytest.raises(sohx.RunError, match=r"t = 0 .*CFL limit.*x = 0.916667.*smaller dt"):
        simulation.step()


def test_the_published_scheme_stops_at_vacuum_and_keeps_its_frames(backend, tmp_path):
    initial = {"rho": lambda x, y: np.where(abs(x - 0.5) < 0.2, 0.9, 1e-6), "theta": 1}
    simulation = flock(initial, sohx.Grid(50), backend=backend, scheme="degond-hua", dt=2e-3)
    with pytest.raises(sohx.RunError, match=r"t = .*density left.*x = .*scheme='compact'"):
        simulation.run(1, every=0.002, output=tmp_path / "out.zarr")
    kept = xr.open_zarr(tmp_path / "out.zarr")
    np.testing.assert_array_equal(kept.rho[-1], simulation.frame()["rho"])
    assert kept.rho.min() >= 0


def test_a_box_that_cannot_hold_what_comes_in_stops_the_run(backend):
    initial = {"rho": 0.99, "q_x": lambda x, y: np.where(x < 0.5, 0.9, -0.9)}
    simulation = flock(initial, sohx.Grid(8, boundary="open"), sohx.Euler(), backend=backend, dt=0.02)
    with pytest.raises(sohx.RunError, match=r"t = 0 .*x = .*outflow"):
        simulation.step()
    assert simulation.time == 0


def test_an_unconverged_solve_stops_the_run(backend, monkeypatch):
    monkeypatch.setattr("sohx.elliptic.newton._MOST_ITERATIONS", 1)
    initial = {"rho": 0.99, "q_x": lambda x, y: np.where(x < 0.5, 0.9, -0.9)}
    with pytest.raises(sohx.RunError, match=r"t = 0 .*did not converge, at x = .*smaller dt"):
        flock(initial, sohx.Grid(8), sohx.Euler(), backend=backend, dt=0.02).step()


class Poisoned(sohx.Model):
    def relax(self, cell, fluid, dt):
        return fluid.velocity[0] * cell.xp.sqrt(0.6 - fluid.rho), fluid.velocity[1]


def test_a_nan_stops_the_run_where_it_appears(backend):
    initial = {"rho": lambda x, y: np.where(abs(x - 0.75) < 0.1, 0.8, 0.3)}
    with pytest.raises(sohx.RunError, match=r"no longer finite, at x = 0\.75"):
        flock(initial, sohx.Grid(6), Poisoned(), backend=backend, order=1, dt=1e-3).step()


def test_a_failed_step_is_retried_smaller(backend):
    """A wide jam is driven at a one-cell gap, which it cannot pass in one step of the CFL limit."""
    grid = sohx.Grid(
        20,
        21,
        boundary={"x": "outflow", "y": "wall"},
        obstacles=lambda x, y: (abs(x - 0.78) < 0.02) & (abs(y - 0.5) > 0.02),
    )
    initial = {"rho": lambda x, y: 0.9999 * (x < 0.76), "q_x": lambda x, y: 0.9999 * (x < 0.76)}
    frame = stepped(flock(initial, grid, sohx.Euler(sohx.Pressure(1e-10)), backend=backend, cfl=1), 10)
    assert frame["retries"] > 0
    assert frame["rho"].max() < 1


def test_time_does_not_drift_and_lands_without_a_sliver(backend):
    simulation = flock(backend=backend, dt=0.01)
    stepped(simulation, 30)
    assert simulation.time == 0.3
    frame = advanced(simulation, 0.3501)
    assert (simulation.time, frame["steps"]) == (0.3501, 36)
    assert frame["dt"] == pytest.approx(0.0501 / 6)
    simulation.step(until=np.nextafter(0.3501, 1))
    assert simulation.steps == 36
