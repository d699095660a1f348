from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from stepping_tools import stepped
from thorough import for_all

import sohx

GAS = sohx.Pressure(epsilon=0, gamma=1, kappa=1)
WIDE = sohx.Grid(4, x=(0, 100))


def angle(frame):
    return np.arctan2(frame["omega_y"], frame["omega_x"])[0, 0]


def turned(beta, steps, **options):
    """The direction at t = 1 of a uniform flock that starts at θ = −1, under a force of 2 along y."""
    model = sohx.SOH(beta=beta, force=(0, 2), pressure=GAS)
    flock = sohx.Simulation(model, WIDE, {"rho": 1, "theta": -1}, dt=1 / steps, **options)
    return angle(stepped(flock, steps))


def test_a_force_turns_a_flock_at_second_order():
    exact = np.pi / 2 - 2 * np.arctan(np.tan(np.pi / 4 + 0.5) * np.exp(-2))
    coarse, fine = (turned(0, steps, backend="numpy") - exact for steps in (20, 40))
    assert coarse / fine == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("beta", [1e-4, 1e-3, 1e-2, 0.1, 1, 1e30, np.inf])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_error_is_of_second_order_however_the_step_compares_with_beta(beta, dtype):
    def rate(t, u):
        return np.array([0, 2]) + (1 - u @ u) * u / beta

    x, y = solve_ivp(rate, (0, 1), [np.cos(-1), np.sin(-1)], "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    for steps in (20, 160):
        assert abs(turned(beta, steps, backend="numpy", dtype=dtype) - np.arctan2(y, x)) < 1 / steps**2


@for_all(st.floats(-3, 3), st.sampled_from([1e-6, 1e-12, 1e-18]), quick=4, thorough=10)
def test_a_cell_that_fills_from_nearly_nothing_forgets_its_direction(backend, theta, trace):
    def reached(rho, theta):
        initial = {"rho": np.array([[1, 1, rho, rho]]), "theta": np.array([[0.5, 0.5, theta, theta]])}
        model, grid = sohx.SOH(pressure=sohx.Pressure(epsilon=0)), sohx.Grid(4, boundary="open")
        return stepped(sohx.Simulation(model, grid, initial, dt=0.1, backend=backend), 1)["omega_y"][0, 2]

    assert reached(trace, theta) == pytest.approx(reached(0, 0), abs=100 * trace + 1e-14)


def test_a_cell_that_empties_relaxes_like_any_other():
    """With one velocity and one wish everywhere, the velocity cannot depend on the density."""
    rho = np.array([[0, 0, 0, 1, 0, 0, 0, 0.0]])
    model, initial = sohx.Crowd(0.2, sohx.Pressure(epsilon=0)), {"rho": [rho], "q_x": [rho], "w_x": 0.9}
    frame = stepped(sohx.Simulation(model, sohx.Grid(8), initial, dt=0.12, backend="numpy"), 1)
    assert frame["rho"][0, 0, 3] < 0.1
    assert frame["q_x"][0, 0, 3:5] / frame["rho"][0, 0, 3:5] == pytest.approx(0.9 + 0.1 * np.exp(-0.6))


def test_a_models_own_correction_is_added_to_the_velocity():
    @dataclass(frozen=True)
    class Nudged(sohx.Model):
        pressure: sohx.Pressure = GAS

        def splitting_correction(self, cell, fluid, dt):
            return 0.0, dt * fluid.previous[0]

    frame = stepped(sohx.Simulation(Nudged(), WIDE, {"rho": 2, "q_x": 6}, dt=0.1, backend="numpy"), 1)
    assert frame["q_y"] == pytest.approx(2 * 0.1 * 3)
