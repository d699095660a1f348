import numpy as np
import pytest
from hypothesis import strategies as st
from stepping_tools import stepped
from thorough import for_all, slow

import sohx

seeds = st.integers(0, 2**32 - 1)
shapes = st.tuples(st.integers(2, 13), st.integers(2, 13))
methods = st.sampled_from([{"scheme": "degond-hua"}, {"order": 1}, {"order": 2}])
closed = st.sampled_from(["periodic", "wall"])
flocks = st.builds(
    sohx.SOH,
    c=st.sampled_from([1, 2, 0.5, -0.5]),
    beta=st.sampled_from([0, 1e-7]),
    pressure=st.builds(
        sohx.Pressure, st.sampled_from([1e-2, 1e-4, 1e-8, 1e-12]), kappa=st.sampled_from([0, 1])
    ),
)


def random_flock(seed, shape):
    random = np.random.default_rng(seed)
    return {"rho": random.uniform(0.5, 0.995, shape), "theta": random.uniform(0, 2 * np.pi, shape)}


@for_all(flocks, methods, shapes, closed, closed, seeds, quick=5, thorough=30)
def test_a_flock_keeps_its_speed_bounds_and_mass(backend, model, method, shape, along_x, along_y, seed):
    initial = random_flock(seed, shape)
    grid = sohx.Grid(*shape[::-1], boundary={"x": along_x, "y": along_y})
    frame = stepped(sohx.Simulation(model, grid, initial, backend=backend, **method), 5)
    assert abs(np.hypot(frame["omega_x"], frame["omega_y"]) - 1).max() < 1e-12
    assert 0 <= frame["rho"].min() <= frame["rho"].max() < 1
    assert frame["rho"].sum() == pytest.approx(initial["rho"].sum(), rel=1e-12)


def shifted(rho, x, y):
    return [np.roll(field, (2, 3), (0, 1)) for field in (rho, x, y)]


def mirrored(rho, x, y):
    return rho[:, ::-1], -x[:, ::-1], y[:, ::-1]


def turned(rho, x, y):
    return rho.T[:, ::-1], -y.T[:, ::-1], x.T[:, ::-1]


@pytest.mark.parametrize("motion", [shifted, mirrored, turned])
@for_all(flocks, methods, shapes, st.sampled_from(["periodic", "wall", "open"]), seeds, quick=3, thorough=12)
def test_symmetries_commute_with_a_step(backend, motion, model, method, shape, boundary, seed):
    def evolved(rho, x, y):
        ny, nx = rho.shape
        grid = sohx.Grid(nx, ny, (0, nx), (0, ny), "periodic" if motion is shifted else boundary)
        initial = {"rho": rho, "omega_x": x, "omega_y": y}
        simulation = sohx.Simulation(
            model, grid, initial, backend=backend, dt=0.05, tolerance=1e-13, **method
        )
        frame = stepped(simulation, 3)
        return frame["rho"], frame["omega_x"], frame["omega_y"]

    flock = random_flock(seed, shape)
    start = flock["rho"], np.cos(flock["theta"]), np.sin(flock["theta"])
    np.testing.assert_allclose(evolved(*motion(*start)), motion(*evolved(*start)), atol=1e-9, rtol=0)


def harsh_state(random, kind, shape):
    """A third of the cells empty, a third 1e-6 from jamming, and every velocity at random."""
    law = sohx.Pressure(10.0 ** random.choice([-2, -4, -8, -12]), kappa=random.choice([0, 0, 1]))
    total = np.choose(random.integers(3, size=shape), [0, 1 - 1e-6, random.random(shape)])
    if kind == "soh":
        return sohx.SOH(c=random.choice([1, 0.5, 2]), pressure=law), {
            "rho": total,
            "theta": 7 * random.random(shape),
        }
    if kind == "euler":
        model, rho, carried = sohx.Euler(law), total, ()
    else:
        weights = random.random((3, *shape)) * (random.random((3, *shape)) < 0.7)
        weights[0] += weights.sum(axis=0) == 0
        model, carried = sohx.Crowd(pressure=law, share_pressure=kind == "shared"), ("w_x", "w_y")
        rho = total * weights / weights.sum(axis=0)
    fields = {name: rho * random.uniform(-1, 1, rho.shape) for name in ("q_x", "q_y")}
    return model, {"rho": rho, **fields, **{name: random.uniform(-1, 1, rho.shape) for name in carried}}


@pytest.mark.parametrize("kind", ["soh", "euler", "crowd", "shared"])
@pytest.mark.parametrize("order", [slow(1), 2])
@for_all(seed=seeds, boundary=closed, quick=2, thorough=4)
def test_vacuum_jams_and_obstacles_at_random(backend, kind, order, seed, boundary):
    random, shape = np.random.default_rng(seed), (13, 18)
    solid = random.random(shape) < 0.2
    model, initial = harsh_state(random, kind, shape)
    grid = sohx.Grid(18, 13, boundary=boundary, obstacles=solid)
    simulation = sohx.Simulation(model, grid, initial, backend=backend, order=order)
    mass = (initial["rho"] * ~solid).sum(axis=(-2, -1))
    for _ in range(10):
        frame = stepped(simulation, 100 if backend.name == "numba" else 1)
        rho = frame["rho"].reshape(-1, *shape)
        assert all(np.isfinite(values).all() for values in frame.values())
        assert rho.min() >= 0
        assert rho.sum(axis=0).max() < 1
        assert not rho[:, solid].any()
        np.testing.assert_allclose(rho.sum(axis=(1, 2)), mass, rtol=1e-11)
    assert frame["dt"] > 0.01 * grid.dx


@for_all(st.sampled_from([1, 2]), seeds, quick=3, thorough=6)
def test_euler_keeps_its_momentum(backend, order, seed):
    random = np.random.default_rng(seed)
    rho = random.uniform(0.6, 0.99, (9, 12))
    q_x, q_y = rho * random.uniform(-1, 1, (2, 9, 12))
    initial = {"rho": rho, "q_x": q_x, "q_y": q_y}
    frame = stepped(
        sohx.Simulation(sohx.Euler(), sohx.Grid(12, 9), initial, backend=backend, order=order), 20
    )
    assert (frame["q_x"].sum(), frame["q_y"].sum()) == pytest.approx((q_x.sum(), q_y.sum()), abs=1e-11)
