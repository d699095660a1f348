"""Flows along walls that do not follow the grid."""

import numpy as np
import pytest
from hypothesis import strategies as st
from stepping_tools import stepped
from thorough import for_all, slow

import sohx
from studies.verification import walls
from studies.verification.runs import SECOND

models = st.sampled_from([*walls.MODELS.values(), sohx.Euler(sohx.Pressure(0, kappa=1))])
densities, orders = st.floats(0.05, 0.9) | st.floats(0.98, 0.995), st.sampled_from([1, 2])
shapes = st.tuples(st.integers(14, 24), st.integers(14, 24))


def assert_steady(simulation):
    start, end = simulation.frame(), stepped(simulation, 8)
    for name in start.keys() & {"rho", "q_x", "q_y", "omega_x", "omega_y"}:
        # The corners that are too small to keep turn a normal by about 1e-3.
        np.testing.assert_allclose(end[name], start[name], atol=2e-3)


@for_all(
    models,
    densities,
    orders,
    shapes,
    st.integers(1, 2),
    st.integers(-2, 2),
    st.floats(0, 1),
    st.data(),
    quick=4,
    thorough=20,
)
def test_a_flow_along_periodic_channels_is_steady(model, rho, order, shape, run, rise, offset, data):
    width, height = data.draw(st.floats(0.3, 0.6)), data.draw(st.floats(0.3, 3))
    grid = sohx.Grid(
        *shape, y=(0, height), obstacles=lambda x, y: (run * y / height - rise * x + offset) % 1 > width
    )
    initial = walls.flow(model, rho, *np.array([run, rise * height]) / np.hypot(run, rise * height))
    assert_steady(sohx.Simulation(model, grid, initial, backend="numpy", order=order))


@for_all(
    models,
    densities,
    orders,
    shapes,
    st.floats(0, 7),
    st.floats(-0.1, 0.1),
    st.floats(0.1, 0.3),
    st.booleans(),
    quick=4,
    thorough=20,
)
def test_a_flow_through_a_channel_at_any_angle_is_steady(model, rho, order, shape, angle, offset, half, fed):
    u, v = np.cos(angle), np.sin(angle)
    state = walls.flow(model, rho, u, v)
    grid = sohx.Grid(
        *shape,
        boundary=sohx.Inflow(state) if fed else "open",
        obstacles=lambda x, y: abs((y - 0.5) * u - (x - 0.5) * v - offset) > half,
    )
    assert_steady(sohx.Simulation(model, grid, state, backend="numpy", order=order))


@for_all(
    orders,
    st.sampled_from([(40, 10), (10, 40), (20, 20)]),
    st.floats(0, 7),
    st.floats(0.15, 0.3),
    quick=2,
    thorough=12,
)
def test_slivers_lose_no_mass_and_do_not_shorten_the_step(order, shape, angle, radius):
    grid = sohx.Grid(*shape, obstacles=lambda x, y: np.hypot(x - 0.5, y - 0.5) < radius)
    initial = {"rho": 0.8, "theta": angle}
    ds = sohx.Simulation(sohx.SOH(), grid, initial, backend="numpy", order=order).run(0.2)
    assert ds.retries[-1] == 0
    np.testing.assert_allclose(*ds.sohx.mass().values, rtol=1e-13)


@pytest.mark.parametrize("model", [sohx.Euler(), slow(sohx.Crowd(beta=np.inf, share_pressure=True))])
def test_a_jam_keeps_turning_in_an_annulus(model):
    assert 0.95 < walls.angular_momentum(48, 32, SECOND, model) < 1.001


@pytest.mark.slow
def test_the_pressure_of_a_jammed_mill_converges_at_the_walls_too():
    coarse, fine = (np.array(walls.mill_errors(cells)) for cells in (48, 96))
    assert (fine < coarse / 2).all()
    assert fine[0] == pytest.approx(0, abs=0.03)
