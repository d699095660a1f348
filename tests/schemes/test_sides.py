import numpy as np
import pytest
from stepping_tools import advanced, stepped

import sohx
from sohx.space.grid import Porosity


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("rho", [0.3, 0.85])
def test_a_uniform_stream_does_not_notice_inflow_and_outflow(backend, order, rho):
    state = {"rho": rho, "q_x": rho, "q_y": 0.5 * rho}
    sides = {"left": sohx.Inflow(state), "bottom": sohx.Inflow(state), "right": "outflow", "top": "outflow"}
    simulation = sohx.Simulation(
        sohx.Euler(), sohx.Grid(9, 7, boundary=sides), state, backend=backend, order=order
    )
    frame = stepped(simulation, 10)
    for name, value in state.items():
        np.testing.assert_allclose(frame[name], value, atol=1e-8)


@pytest.mark.parametrize("epsilon", [1e-4, 1e-10])
def test_a_jammed_stream_fills_an_empty_channel_and_passes(backend, epsilon):
    law = sohx.Pressure(epsilon)
    jammed = float(law.density(0.01))
    grid = sohx.Grid(40, boundary={"left": sohx.Inflow(rho=jammed, theta=0), "right": "outflow"})
    frame = advanced(
        sohx.Simulation(sohx.SOH(pressure=law), grid, {"rho": 0, "theta": 0}, backend=backend), 3
    )
    np.testing.assert_allclose(frame["rho"], jammed, atol=0.02)
    assert frame["rho"].max() < 1
    np.testing.assert_allclose(frame["omega_x"], 1)


@pytest.mark.parametrize("order", [1, 2])
def test_an_inflow_into_a_dead_end_fills_it_and_stops(backend, order):
    grid = sohx.Grid(30, boundary={"left": sohx.Inflow(rho=0.6, q_x=0.6), "right": "wall"})
    simulation = sohx.Simulation(
        sohx.Euler(sohx.Pressure(1e-8)), grid, {"rho": 0}, backend=backend, order=order
    )
    assert advanced(simulation, 0.5)["rho"].mean() == pytest.approx(0.3, rel=0.01)
    frame = advanced(simulation, 3)
    assert 0.999 < frame["rho"].min() <= frame["rho"].max() < 1
    assert abs(frame["q_x"][0, 5:]).max() < 0.01


def test_a_jam_pushed_from_both_ends_leaves_through_outflow_sides(backend):
    feed = {"left": sohx.Inflow(rho=0.8, theta=0), "right": sohx.Inflow(rho=0.8, theta=np.pi), "y": "outflow"}
    grid, model = sohx.Grid(16, 16, boundary=feed), sohx.SOH(pressure=sohx.Pressure(1e-8))
    frame = advanced(sohx.Simulation(model, grid, {"rho": 0, "theta": 0}, backend=backend), 3)
    assert 0.999 < frame["rho"].max() < 1
    assert frame["omega_y"][-1, 7] > 0.8
    assert frame["omega_y"][0, 7] < -0.8
    assert frame["pressure"].max() < 20


def test_nothing_comes_in_through_an_outflow_side(backend):
    grid = sohx.Grid(100, boundary="outflow")
    frame = advanced(sohx.Simulation(sohx.SOH(), grid, {"rho": 0.5, "theta": 0}, backend=backend), 0.4)
    assert frame["rho"].mean() == pytest.approx(0.3, abs=1e-6)


def test_a_row_of_obstacles_acts_as_a_wall(backend):
    random = np.random.default_rng(0)
    rho, theta = random.uniform(0.5, 0.99, (8, 11)), random.uniform(0, 7, (8, 11))
    walled = sohx.Grid(11, 8, (0, 11), (0, 8), {"x": "wall"})
    blocked = sohx.Grid(12, 8, (0, 12), (0, 8), obstacles=lambda x, y: x > 11)
    frames = [
        stepped(sohx.Simulation(sohx.SOH(), grid, fields, backend=backend, order=1, dt=0.1), 10)
        for grid, fields in (
            (walled, {"rho": rho, "theta": theta}),
            (blocked, {"rho": np.pad(rho, ((0, 0), (0, 1))), "theta": np.pad(theta, ((0, 0), (0, 1)))}),
        )
    ]
    np.testing.assert_allclose(frames[1]["rho"][:, :11], frames[0]["rho"], atol=1e-7)


def test_a_stream_slips_along_a_staircase(backend):
    row, column = np.indices((12, 12))
    grid = sohx.Grid(12, 12, obstacles=(row - column) % 12 < 4)
    initial = {"rho": 0.5, "q_x": 0.3, "q_y": 0.3}
    frame = stepped(sohx.Simulation(sohx.Euler(), grid, initial, backend=backend), 20)
    np.testing.assert_allclose(frame["q_x"][~grid.solid], 0.3, atol=1e-12)


def test_a_stream_passes_through_half_open_cells_at_full_speed(backend):
    volume = np.ones((5, 20))
    volume[-1] = 0.3
    grid = sohx.Grid(
        20, 5, boundary={"y": "wall"}, porosity=Porosity(volume, np.ones((5, 21)), np.ones((6, 20)))
    )
    initial = {"rho": lambda x, y: 0.5 + 0.2 * np.sin(2 * np.pi * x), "theta": 0}
    frame = stepped(sohx.Simulation(sohx.SOH(), grid, initial, backend=backend, order=1), 20)
    np.testing.assert_allclose(frame["rho"][-1], frame["rho"][0], atol=1e-8)
    assert frame["rho"].mean() == pytest.approx(0.5, abs=1e-8)
