"""Euler without congestion, which has fluxes of its own."""

import numpy as np
import pytest
from hypothesis import strategies as st
from stepping_tools import advanced, centres, stepped
from thorough import for_all

import sohx

WATER = sohx.Euler(sohx.Pressure(epsilon=0, gamma=2, kappa=0.5))  # depth ρ, with g = 1


@pytest.mark.parametrize(("order", "error"), [(1, 6e-3), (2, 1.5e-3)])
def test_a_dam_breaks_onto_a_dry_bed_as_ritter_found(backend, order, error):
    grid = sohx.Grid(400, x=(-1, 1), boundary="wall")
    simulation = sohx.Simulation(WATER, grid, {"rho": lambda x, y: x < 0}, backend=backend, order=order)
    exact = np.clip((2 - grid.x_centres / 0.4) / 3, 0, 1) ** 2
    assert abs(advanced(simulation, 0.4)["rho"][0] - exact).mean() < error
    assert simulation.frame()["retries"] == 0


def test_slow_shear_is_hardly_damped(backend):
    """It is steady. Rusanov fluxes would take a third of the jump from the cells beside it in one step."""
    grid = sohx.Grid(4, 16)
    shear = np.where(centres(grid)[1] < 0.5, 0.01, -0.01)
    frame = stepped(sohx.Simulation(WATER, grid, {"rho": 1, "q_x": shear}, backend=backend, order=1), 30)
    np.testing.assert_allclose(frame["q_x"], shear, rtol=1e-2)


@pytest.mark.parametrize("order", [1, 2])
def test_a_strong_shock_stays_plane(backend, order):
    """A stream at ten times the speed of sound meets a wall."""
    grid = sohx.Grid(40, 10, y=(0, 0.25), boundary={"left": sohx.Inflow(rho=1, q_x=10), "right": "wall"})
    rho = 1 + 1e-6 * np.random.default_rng(0).random((10, 40))
    frame = stepped(sohx.Simulation(WATER, grid, {"rho": rho, "q_x": 10}, backend=backend, order=order), 400)
    assert frame["rho"].max() > 14
    assert np.ptp(frame["rho"], axis=0).max() < 1e-4


@for_all(
    st.sampled_from([1, 2, 3]),
    st.sampled_from([0, 1e-6, 1]),
    st.sampled_from([1, 2]),
    st.sampled_from(["float64", "float32"]),
    st.integers(0, 2**32 - 1),
    quick=5,
    thorough=25,
)
def test_patches_in_vacuum_keep_their_mass_and_a_bounded_speed(backend, gamma, kappa, order, dtype, seed):
    random = np.random.default_rng(seed)
    solid = random.random((9, 11)) < 0.1
    rho = random.random((9, 11)) ** 4 * (random.random((9, 11)) < 0.6) * ~solid
    q_x, q_y = rho * random.uniform(-1, 1, (2, 9, 11))
    simulation = sohx.Simulation(
        sohx.Euler(sohx.Pressure(epsilon=0, gamma=gamma, kappa=kappa)),
        sohx.Grid(11, 9, boundary={"x": "wall"}, obstacles=solid),
        {"rho": rho, "q_x": q_x, "q_y": q_y},
        backend=backend,
        order=order,
        dtype=dtype,
    )
    frame = stepped(simulation, 15)
    assert frame["rho"].min() >= 0
    assert frame["rho"].sum() == pytest.approx(rho.sum(), rel=100 * float(np.finfo(dtype).eps))
    assert (np.hypot(frame["q_x"], frame["q_y"]) <= 20 * frame["rho"]).all()


def test_a_gas_runs_into_vacuum_no_faster_than_its_front(backend):
    """Its far tails have a speed of sound below the rounding of their velocity."""
    grid = sohx.Grid(80, 80)
    x, y = centres(grid)
    rho, angle = 1.0 * (np.hypot(x - 0.3, y - 0.4) < 0.12), 9 * x + 3 * np.sin(7 * y)
    start = {"rho": rho, "q_x": rho * np.cos(angle), "q_y": rho * np.sin(angle)}
    simulation = sohx.Simulation(WATER, grid, start, backend=backend)
    for _ in range(80):
        frame = stepped(simulation, 1)
        assert (np.hypot(frame["q_x"], frame["q_y"]) <= (1 + 2 * np.sqrt(2)) * frame["rho"]).all()
