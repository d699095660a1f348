import numpy as np
import pytest
from stepping_tools import centres, stepped
from thorough import slow, slow_but

import sohx

BOXES = [
    (24, 18, "periodic", "periodic"),
    (23, 17, "periodic", "periodic"),
    (21, 16, "wall", "open"),
    (14, 19, "open", "wall"),
    (25, 14, "wall", "periodic"),
    (31, 1, "open", "periodic"),
]
LAWS = [
    {},
    {"epsilon": 1e-2, "gamma": 1.4, "rho_max": 2.5},
    {"epsilon": 1e-6, "gamma": 3, "rho_max": 0.8, "kappa": 0.6},
    {"epsilon": 1e-2, "gamma": 0.7},
]
FLOCKS = [{}, {"c": 2, "lam": 0.5, "beta": 0.01}, {"c": 0.5, "lam": 2}, {"c": -0.7, "beta": 0.3}]


def box_and_grid(baseline, nx, ny, along_x, along_y):
    grid = sohx.Grid(nx, ny, x=(0, 1), y=(-0.4, 0.9), boundary={"x": along_x, "y": along_y})
    return baseline.Box(nx, ny, grid.dx, grid.dy, along_x, along_y), grid


@pytest.mark.parametrize("shape", slow_but(BOXES, BOXES[1], BOXES[2]))
@pytest.mark.parametrize(("law", "flock"), list(zip(LAWS, FLOCKS, strict=True)))
def test_soh_agrees_with_the_reference(backend, baseline, shape, law, flock):
    box, grid = box_and_grid(baseline, *shape)
    x, y = centres(grid)
    rho, theta = law.get("rho_max", 1) * (0.85 + 0.1 * np.sin(6 * x + 2 * y)), 5 * x + 7 * y
    model = sohx.SOH(pressure=sohx.Pressure(**law), **flock)
    initial = {"rho": rho, "theta": theta}
    frame = stepped(sohx.Simulation(model, grid, initial, backend=backend, scheme="degond-hua", dt=1e-3), 20)
    q = rho * np.array([np.sin(theta), np.cos(theta)])
    for _ in range(20):
        rho, q = baseline.soh_step(box, baseline.Law(**law), rho, q, 1e-3, **flock)
    np.testing.assert_allclose(frame["rho"], rho, atol=1e-6, rtol=0)
    np.testing.assert_allclose([frame["omega_y"], frame["omega_x"]], q / rho, atol=1e-6, rtol=0)


@pytest.mark.parametrize("shape", [*map(slow, BOXES[:2]), BOXES[4], slow((15, 20, "wall", "wall"))])
@pytest.mark.parametrize(("law", "beta"), [(LAWS[0], 0.5), (LAWS[1], 0.01), (LAWS[2], 2)])
def test_crowd_agrees_with_the_reference(backend, baseline, shape, law, beta):
    box, grid = box_and_grid(baseline, *shape)
    x, y = centres(grid)
    rho = law.get("rho_max", 1) * np.array([0.5 + 0.05 * np.sin(6 * x + 2 * y), 0.4 + 0.04 * np.cos(9 * y)])
    w = np.array([[0.3 * np.sin(7 * x), 1 + 0 * x], [0.2 * y, -np.cos(3 * x)]])
    q = rho[:, None] * w[::-1]
    initial = {"rho": rho, "q_y": q[:, 0], "q_x": q[:, 1], "w_y": w[:, 0], "w_x": w[:, 1]}
    model = sohx.Crowd(beta, sohx.Pressure(**law))
    frame = stepped(sohx.Simulation(model, grid, initial, backend=backend, scheme="degond-hua", dt=1e-3), 20)
    for _ in range(20):
        rho, q, w = baseline.crowd_step(box, baseline.Law(**law), rho, q, w, 1e-3, beta)
    for name, expected in {
        "rho": rho,
        "q_y": q[:, 0],
        "q_x": q[:, 1],
        "w_y": w[:, 0],
        "w_x": w[:, 1],
    }.items():
        np.testing.assert_allclose(frame[name], expected, atol=1e-6, rtol=0, err_msg=name)


@pytest.mark.parametrize(
    ("case", "mean", "least", "most", "jammed"),
    [
        ("collision", 0.70299185, 4.810e-3, 0.996525, 0.1791),
        slow("collision-c05", 0.71378620, 2.647e-1, 0.995810, 0.1628),
        slow("collision-background", 0.70346435, 5.530e-2, 0.996260, 0.0977),
        slow("collision-c2", 0.68237944, 2.155e-2, 0.996315, 0.0532),
    ],
)
def test_the_collisions_give_the_reference_figures(case, mean, least, most, jammed):
    rho = stepped(sohx.load_case(case).simulation(), 200)["rho"]
    assert rho.mean() == pytest.approx(mean, abs=1e-8)
    assert rho.min() == pytest.approx(least, rel=3e-4)
    assert rho.max() == pytest.approx(most, abs=1e-6)
    assert (rho > 0.97).mean() == pytest.approx(jammed, abs=1e-4)
    assert abs(rho - rho[::-1, ::-1]).max() < 1e-6


def shock_position(grid, frame):
    rho = frame["rho"][0]
    first = np.argmax(rho > 0.9)
    return np.interp(0.9, rho[first - 1 : first + 1], grid.x_centres[first - 1 : first + 1])


def shock(backend, length):
    grid = sohx.Grid(round(200 * length), x=(0, length), boundary="open")
    left = grid.x_centres < 0.5
    initial = {"rho": np.where(left, 0.8, 0.9969), "theta": np.where(left, 0.14, 1.4502)}
    return grid, sohx.Simulation(sohx.SOH(), grid, initial, backend=backend, scheme="degond-hua", dt=5e-4)


def test_the_shock_speed_in_a_unit_box(backend):
    grid, simulation = shock(backend, 1)
    assert (shock_position(grid, stepped(simulation, 240)) - 0.5) / 0.12 == pytest.approx(-3.4725, abs=1e-4)


def test_the_shock_speed_far_from_the_end(backend):
    grid, simulation = shock(backend, 7.5)
    early, late = (shock_position(grid, stepped(simulation, steps)) for steps in (40, 80))
    assert (late - early) / 0.04 == pytest.approx(-3.715, abs=5e-3)


@pytest.mark.parametrize("epsilon", [slow(1e-2), slow(1e-4), slow(1e-6), slow(1e-8), 1e-10])
def test_the_collision_keeps_its_step_as_the_jam_stiffens(epsilon):
    frame = stepped(sohx.load_case("collision", {"model.pressure.epsilon": epsilon}).simulation(), 200)
    assert frame["dt"] == 5e-4
    # A pressure of order 1 holds a gap of order √ε.
    assert 0.1 < (1 - frame["rho"].max()) / epsilon**0.5 < 3
