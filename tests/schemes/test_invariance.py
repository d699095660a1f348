"""What must not change a result: the units, the frames asked for, and how short the steps are."""

import warnings

import numpy as np
import pytest
from hypothesis import strategies as st
from stepping_tools import advanced, centres, stepped
from thorough import for_all

import sohx
from studies.verification import invariance
from studies.verification.invariance import in_units


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


seeds, orders, scales = st.integers(0, 2**32 - 1), st.sampled_from([1, 2]), decades(-3, 3)
gammas = st.sampled_from([1, 1.4, 2, 3])
laws = st.builds(sohx.Pressure, decades(-8, -2), gammas, kappa=st.sampled_from([0, 0.3]))


def flow_in_units(kind, law, order, seed, forced, density=1.0, speed=1.0, length=1.0):
    random, time = np.random.default_rng(seed), length / speed
    rho, (u, v) = density * random.uniform(0.5, 0.97, (6, 7)), random.uniform(-1, 1, (2, 6, 7))
    force = {"force": (0.5 * speed / time, -speed / time)} if forced else {}
    start = {"rho": rho, "q_x": speed * rho * u, "q_y": speed * rho * v}
    if kind == "soh":  # Ω is a pure number, and λ is what turns the pressure into one
        turning = {"force": (0.5 / time, -1 / time)} if forced else {}
        model = sohx.SOH(c=0.7, beta=0.05 * time, pressure=in_units(law, density, 1), speed=speed, **turning)
        start = {"rho": rho, "theta": 3 * u}
    elif kind == "crowd":
        model = sohx.Crowd(0.5 * time, in_units(law, density, speed), **force)
        start = {name: [0.4 * field, 0.6 * field] for name, field in start.items()} | {"w_x": [speed, -speed]}
    else:
        model = sohx.Euler(in_units(law, density, speed), **force)
    grid = sohx.Grid(7, 6, (0, length), (0, length), boundary={"x": "wall"})
    return sohx.Simulation(model, grid, start, backend="numpy", order=order)


@pytest.mark.parametrize("kind", ["euler", "soh", "crowd"])
@for_all(laws, orders, seeds, st.booleans(), scales, scales, scales, quick=2, thorough=6)
def test_units_change_nothing(kind, law, order, seed, forced, density, speed, length):
    plain = advanced(flow_in_units(kind, law, order, seed, forced), 0.3)
    scaled = advanced(
        flow_in_units(kind, law, order, seed, forced, density, speed, length), 0.3 * length / speed
    )
    assert scaled["steps"] == plain["steps"]
    np.testing.assert_allclose(scaled["rho"] / density, plain["rho"], atol=1e-6)


def test_slow_speeds_are_not_refused_for_their_small_epsilon():
    frame = advanced(
        invariance.streams(sohx.Pressure(1e-4), speed=1e-3, dtype="float32", backend="numpy"), 50
    )
    exact = sohx.exact.EulerRiemann((0.7, 1), (0.7, -1), sohx.Pressure(1e-4)).rho_middle
    assert frame["rho"][0, 100] == pytest.approx(exact, abs=1e-3)


@for_all(
    decades(-10, -2),
    st.sampled_from([1.4, 2, 3]),
    st.sampled_from([0, 0.3]),
    orders,
    scales,
    scales,
    seeds,
    quick=3,
    thorough=12,
)
def test_euler_gains_no_energy_in_a_closed_box(epsilon, gamma, kappa, order, density, speed, seed):
    law, random = (
        in_units(sohx.Pressure(epsilon, gamma, kappa=kappa), density, speed),
        np.random.default_rng(seed),
    )
    rho, u = (np.repeat(random.uniform(*ends, 5), 8)[None] for ends in ((0, 0.95), (-1, 1)))
    start = {"rho": density * rho, "q_x": density * speed * rho * u}
    grid = sohx.Grid(40, boundary=str(random.choice(["wall", "periodic"])))
    simulation = sohx.Simulation(sohx.Euler(law), grid, start, backend="numpy", order=order)

    def energy(frame):
        rho = np.maximum(frame["rho"], 1e-300)
        inner = law.epsilon * (1 / rho - 1 / law.rho_max) ** (1 - gamma) + law.kappa * rho ** (gamma - 1)
        return (0.5 * frame["q_x"] ** 2 / rho + rho * inner / (gamma - 1)).sum()

    first = energy(simulation.frame())
    assert max(energy(stepped(simulation, 1)) for _ in range(30)) < 1.001 * first


@for_all(decades(-12, -4), st.floats(0.06, 0.12), decades(-3.7, -1), orders, quick=3, thorough=10)
def test_a_steady_jam_has_its_pressure_on_any_schedule(epsilon, t_end, every, order):
    least, greatest = invariance.steady_pressure(sohx.Pressure(epsilon), t_end, every, order=order)
    assert 0.8 < least <= greatest < 1.2


def test_frames_change_the_flow_by_less_than_its_error():
    law = sohx.Pressure(1e-8)
    rare, frequent = (invariance.streams(law).run(0.1, every).rho[-1, 0].values for every in (0.1, 3e-4))
    exact = sohx.exact.EulerRiemann((0.7, 1), (0.7, -1), law)(sohx.Grid(200).x_centres, 0.1, 0.5)["rho"]
    assert abs(frequent - rare).mean() < abs(rare - exact).mean()


@pytest.mark.slow
def test_a_jam_settles_as_the_step_shrinks():
    short, shorter = (invariance.collision_core(cfl) for cfl in (0.1, 0.02))
    assert shorter.rho.min() > 0.97
    assert float(shorter.pressure.max()) == pytest.approx(float(short.pressure.max()), rel=0.1)


@for_all(
    decades(-10, -2),
    st.floats(0, 2 * np.pi),
    st.floats(-0.2, 0.2),
    decades(-1, 1),
    orders,
    quick=2,
    thorough=10,
)
def test_a_jam_under_a_force_stays_at_rest(epsilon, angle, level, strength, order):
    law, grid = sohx.Pressure(epsilon), sohx.Grid(20, 20, (-0.5, 0.5), (-0.5, 0.5), "wall")
    (x, y), down = centres(grid), (np.cos(angle), np.sin(angle))
    start = {"rho": invariance.pile(law, strength * (down[0] * x + down[1] * y + level))}
    model = sohx.Euler(law, force=(strength * down[0], strength * down[1]))
    frame = advanced(sohx.Simulation(model, grid, start, order=order), 6 / strength**0.5)
    assert invariance.fastest_in_bulk(frame) < 1e-4 * strength**0.5


@pytest.mark.parametrize("order", [1, 2])
def test_a_blob_falls_freely_with_its_surface(order):
    start = {"rho": lambda x, y: np.where(np.hypot(x - 0.5, y - 0.5) < 0.2, 0.8, 0)}
    model = sohx.Euler(sohx.Pressure(1e-12), force=(0.3, -1))
    frame = advanced(sohx.Simulation(model, sohx.Grid(20, 20), start, order=order), 0.7)
    bulk = frame["rho"] > 0.01
    for name, speed in (("q_x", 0.21), ("q_y", -0.7)):
        np.testing.assert_allclose(frame[name][bulk] / frame["rho"][bulk], speed, atol=1e-3)


def test_a_vortex_has_no_stripes():
    assert invariance.stripes(64) < 0.005


@pytest.mark.slow
def test_the_pressure_between_flocks_grows_as_their_tilt_vanishes():
    (p_wide, _), (p_narrow, _), (p_narrowest, up) = (invariance.head_on(2, t) for t in (1e-2, 1e-3, 1e-4))
    assert p_narrowest - p_narrow == pytest.approx(p_narrow - p_wide, rel=0.2) and p_narrow > 1.3 * p_wide
    assert (up, invariance.head_on(2, -1e-4)[1]) == pytest.approx((1, -1), abs=1e-3)


@pytest.mark.parametrize("along_y", [False, True])
@pytest.mark.parametrize(("length", "tilt", "warns"), [(90, 0, True), (60, 0, False), (90, 0.1, False)])
def test_a_long_head_on_front_is_warned_of(along_y, length, tilt, warns):
    rows, columns = np.mgrid[:100, :8]
    theta = np.where(rows < length, np.where(columns < 4, tilt, np.pi - tilt), np.pi / 2)
    theta = np.pi / 2 - theta.T if along_y else theta
    grid = sohx.Grid(*theta.shape[::-1], boundary="wall")
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        sohx.Simulation(sohx.SOH(), grid, {"rho": 0.5, "theta": theta}, backend="numpy")
    assert ["along 90 cell faces" in str(one.message) for one in found] == [True] * warns
