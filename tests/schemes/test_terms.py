"""The built-in terms: stable at sohx's own step, free of units, and right on every backend."""

import warnings

import numpy as np
import pytest
from hypothesis import strategies as st
from stepping_tools import advanced, stepped
from thorough import for_all

import sohx
from sohx.backends import ArrayApiBackend

LINEAR = sohx.Pressure(epsilon=0, gamma=1, kappa=1)
NO_PRESSURE = sohx.Pressure(epsilon=0, kappa=0)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("opens_at", [0, 0.01])
def test_repulsion_does_not_overfill_an_empty_box_from_an_inflow(order, opens_at):
    rho = sohx.Timeline([(opens_at, 0), (opens_at, 0.5)]) if opens_at else 0.5
    grid = sohx.Grid(16, boundary={"left": sohx.Inflow(rho=rho, theta=0), "right": "outflow"})
    model = sohx.SOH(pressure=LINEAR, repulsion=20)
    simulation = sohx.Simulation(model, grid, {"rho": 0, "theta": 0}, backend="numpy", order=order)
    frames = [stepped(simulation, 1) for _ in range(10)]
    assert 0.1 < max(frame["rho"].max() for frame in frames) <= 0.5
    assert frames[-1]["retries"] == 0


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.filterwarnings("ignore:with slowing")
@pytest.mark.parametrize("lam", [1, 4 / 3, 2])
def test_traffic_waves_that_outrun_the_sound_of_the_relaxed_gas_do_not_grow(order, lam):
    """Here d(ρv)/dρ = −3v, while the gas's own speeds meet at −v for λ = 4/3."""
    model = sohx.SOH(lam=lam, pressure=LINEAR, slowing=8)
    rho = 1 + 1e-6 * np.random.default_rng(0).normal(size=(1, 16))
    simulation = sohx.Simulation(model, sohx.Grid(16), {"rho": rho, "theta": 0}, backend="numpy", order=order)
    assert stepped(simulation, 20)["rho"].std() < rho.std()


@pytest.mark.parametrize("slowing", [2, 5, 9])
def test_a_slow_flock_beside_vacuum_or_a_cut_cell_needs_no_retries(slowing):
    model = sohx.SOH(pressure=NO_PRESSURE, slowing=slowing, slowing_density=0.02)
    fed = sohx.Grid(14, boundary={"left": sohx.Inflow(rho=0.5, theta=0.3), "right": "outflow"})
    cut = sohx.Grid(14, 12, obstacles=lambda x, y: np.hypot(x - 0.5, y - 0.45) < 0.23)
    for grid, rho in ((fed, 0), (cut, 0.9)):
        simulation = sohx.Simulation(model, grid, {"rho": rho, "theta": 0.3}, backend="numpy")
        assert stepped(simulation, 10)["retries"] == 0


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def perhaps(sizes):
    return st.just(0.0) | sizes


seeds = st.integers(0, 2**32 - 1)
laws = st.builds(sohx.Pressure, st.sampled_from([0, 1e-2, 1e-4]), kappa=st.sampled_from([0, 1]))
gases = st.builds(sohx.Euler, laws, viscosity=decades(-4, 3))
flocks = st.builds(
    sohx.SOH,
    c=st.sampled_from([1, 0.5, 2]),
    pressure=laws,
    viscosity=perhaps(decades(-4, 3)),
    repulsion=perhaps(decades(-4, 3)),
    rotation=perhaps(decades(-2, 4)),
    slowing=perhaps(st.floats(0.1, 1)),
    slowing_density=decades(-2, 1),
)


def moving(model, rho, theta):
    if isinstance(model, sohx.SOH):
        return {"rho": rho, "theta": theta}
    return {"rho": rho, "q_x": rho * np.cos(theta), "q_y": rho * np.sin(theta)}


def velocity(frame):
    if "omega_x" in frame:
        return frame["omega_x"] + 1j * frame["omega_y"]
    return (frame["q_x"] + 1j * frame["q_y"]) / np.where(frame["rho"] > 0, frame["rho"], 1)


def post(x, y):
    return np.hypot(x - 0.45, y - 0.55) < 0.23


def harsh(random, shape):
    """Each cell is empty, thin by up to 25 decades, loose or jammed."""
    kinds = [0 * random.random(shape), 10 ** random.uniform(-25, 0, shape), random.random(shape), 0.99]
    return 0.995 * np.choose(random.integers(4, size=shape), kinds)


@pytest.mark.filterwarnings("ignore:.*(energy|momentum|head on)")
@for_all(
    gases | flocks,
    st.sampled_from(["periodic", "wall", "fed"]),
    st.sampled_from([(1, None), (9, None), (9, post)]),
    st.sampled_from(["float64", "float32"]),
    st.sampled_from([2, 1]),
    seeds,
    quick=6,
    thorough=25,
)
def test_terms_of_any_size_need_no_retries_on_a_harsh_state(model, sides, rows, dtype, order, seed):
    fed = {"left": sohx.Inflow(**moving(model, 0.5, 0.3)), "right": "outflow", "y": "wall"}
    grid = sohx.Grid(11, rows[0], boundary=fed if sides == "fed" else sides, obstacles=rows[1])
    random = np.random.default_rng(seed)
    initial = moving(model, harsh(random, grid.shape), random.uniform(0, 7, grid.shape))
    simulation = sohx.Simulation(model, grid, initial, backend="numpy", dtype=dtype, order=order)
    weight = simulation.static().get("open_fraction", 1)
    start, end = simulation.frame(), stepped(simulation, 6)
    assert end["retries"] == 0
    assert abs(velocity(end))[end["rho"] > 1e-18].max() < 5  # 1, and 2√2 from a fall into vacuum
    if sides != "fed":
        assert (weight * end["rho"]).sum() == pytest.approx((weight * start["rho"]).sum(), rel=1e-5)


@for_all(
    decades(-3, 3),
    st.sampled_from([sohx.Euler, sohx.SOH]),
    st.sampled_from([1, 2]),
    seeds,
    quick=3,
    thorough=8,
)
def test_odd_even_stripes_decay_at_the_longest_step(size, kind, order, seed):
    model = kind(pressure=LINEAR, viscosity=size, **{"repulsion": size} if kind is sohx.SOH else {})
    stripes = 1e-3 * (-1.0) ** np.add.outer(range(6), range(8))
    theta = np.random.default_rng(seed).uniform(0, 7)
    initial = moving(model, 0.5 + stripes * (kind is sohx.SOH), theta + stripes)
    end = stepped(sohx.Simulation(model, sohx.Grid(8, 6), initial, backend="numpy", order=order), 20)
    assert max(end["rho"].std(), velocity(end).std()) < 1e-4


@for_all(*[st.integers(-12, 12).map(lambda power: 2.0**power)] * 3, st.booleans(), seeds, quick=2, thorough=4)
def test_terms_are_free_of_units(length, time, mass, is_flock, seed):
    def run(length, time, mass):
        speed, nu = length / time, 0.05 * length**2 / time
        weight = (1 if is_flock else speed**2) / mass
        law = sohx.Pressure(1e-2 * weight, 2, mass, 0.5 * weight)
        others = {"repulsion": nu / mass, "rotation": 3 / time, "slowing": 0.7, "speed": speed, "beta": 0}
        model = sohx.SOH(pressure=law, viscosity=nu, **others) if is_flock else sohx.Euler(law, viscosity=nu)
        grid = sohx.Grid(9, 8, (0, length), (0, length), "wall", lambda x, y: post(x / length, y / length))
        random = np.random.default_rng(seed)
        initial = moving(model, mass * random.uniform(0, 0.9, grid.shape), random.uniform(0, 7, grid.shape))
        unit = 1 if is_flock else speed
        initial |= {name: initial[name] * unit for name in ("q_x", "q_y") if name in initial}
        simulation = sohx.Simulation(model, grid, initial, backend="numpy", tolerance=1e-13)
        end = stepped(simulation, 4)
        return end["rho"] / mass, velocity(end) / unit, simulation.time / time + 0 * end["rho"]

    np.testing.assert_allclose(run(length, time, mass), run(1, 1, 1), atol=1e-9, rtol=0)


def test_a_uniform_flock_turns_at_its_own_rate():
    simulation = sohx.Simulation(
        sohx.SOH(rotation=-50), sohx.Grid(2), {"rho": 0.5, "theta": 1}, backend="numpy"
    )
    lag = np.angle(velocity(advanced(simulation, 0.2)) / np.exp(1j * (1 - 10)))
    assert abs(lag).max() < 0.01 * 10


@pytest.mark.parametrize(
    "model",
    [
        sohx.Euler(LINEAR, viscosity=0.1),
        sohx.SOH(pressure=LINEAR, viscosity=0.1, repulsion=0.1, rotation=3, slowing=0.7),
    ],
    ids=["euler", "soh"],
)
def test_every_backend_gives_what_the_formula_does(backend, model):
    fed = {"left": sohx.Inflow(**moving(model, 0.5, 0.3)), "right": "outflow", "y": "wall"}
    grid, random = sohx.Grid(11, 9, boundary=fed), np.random.default_rng(0)
    initial = moving(model, harsh(random, grid.shape), random.uniform(0, 7, grid.shape))
    ours, plain = (
        stepped(sohx.Simulation(model, grid, initial, backend=engine), 4)
        for engine in (backend, ArrayApiBackend(np))
    )
    np.testing.assert_allclose(ours["rho"], plain["rho"], atol=1e-10, rtol=0)
    np.testing.assert_allclose(*(f["rho"] * velocity(f) for f in (ours, plain)), atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    ("law", "slowing", "critical"),
    [
        (LINEAR, 3, "0.25"),  # vρ^γ falls above γρₛ / (α − γ)
        (sohx.Pressure(0, 2, kappa=1), 4, "0.5"),
        (sohx.Pressure(0, 2, kappa=1), 2, None),
        (sohx.Pressure(), 3, None),
        (sohx.Pressure(1, 1, kappa=1), 3, None),
    ],
)
def test_slowing_warns_just_where_short_waves_grow_without_bound(law, slowing, critical):
    model = sohx.SOH(pressure=law, slowing=slowing, slowing_density=0.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sohx.Simulation(model, sohx.Grid(4), {"rho": 0.5, "theta": 0}, backend="numpy")
    assert [f"about {critical}." in str(warning.message) for warning in caught] == [True] * bool(critical)
