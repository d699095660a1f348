"""Forces, potentials and inflows that depend on time."""

import functools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from mpi_tools import launcher
from thorough import for_all, slow

import sohx
from sohx import Timeline
from sohx.backends import get_backend
from studies.verification import driven
from studies.verification.runs import advance, orders

GAS, DUST = sohx.Pressure(0, 1, 1, 1), sohx.Pressure(0, 2, 1, 0)


def pushed(force, law=DUST, grid=None, backend="numpy", **solver):
    model = sohx.Euler(law, force=force)
    return sohx.Simulation(model, grid or sohx.Grid(8), {"rho": 0.5}, backend=backend, **solver)


def speed(simulation, t_end):
    return 2 * advance(simulation, t_end)["q_x"][0, 0]


def fed(law=GAS, cells=16, backend="numpy", start=0.0, **fields):
    grid = sohx.Grid(cells, boundary={"left": sohx.Inflow(**fields), "right": "wall"})
    return sohx.Simulation(sohx.Euler(law), grid, {"rho": start}, backend=backend)


@pytest.mark.parametrize("problem", driven.PROBLEMS.values())
def test_the_order_is_two(problem):
    assert orders([problem(cells, backend="numpy") for cells in (32, 64)]) >= 1.8


@pytest.mark.parametrize(
    ("force", "t_end", "integral"),
    [
        (lambda x, y, t: t**3, 1, 0.25),
        (lambda x, y, t: np.sqrt(t), 1, 2 / 3),
        (lambda x, y, t: 1.0 * (t > 7.3), 8, 0.7),
        (lambda x, y, t: np.sign(np.sin(20 * t)), 1, 1 - 0.3 * np.pi),
        (lambda x, y, t: np.exp(-(((t - 5) / 0.05) ** 2)), 6, 0.05 * np.sqrt(np.pi)),
        (lambda x, y, t: 1e-3 * np.sin(4 * np.pi * t) ** 2, 1, 5e-4),  # 0 at every quarter of the run
        (Timeline([(3, 0), (3.001, 100), (3.002, 0)]), 4, 0.1),
    ],
)
def test_a_run_from_rest_does_not_step_over_the_history(force, t_end, integral):
    simulation = pushed((force, 0))
    assert speed(simulation, t_end) == pytest.approx(integral, rel=2e-3)
    assert simulation.steps < 300


@for_all(st.integers(-6, 6), st.integers(-6, 6), st.sampled_from([None, 0.13, 0.25]), quick=2, thorough=5)
def test_a_fast_force_is_followed_in_any_units_and_with_any_frames(time, length, every):
    t0, x0 = 10.0**time, 10.0**length
    force = lambda x, y, t: x0 / t0**2 * np.cos(30 * t / t0), 0
    simulation = pushed(force, grid=sohx.Grid(8, x=(0, x0)))
    q = simulation.run(0.5 * t0, every and every * t0).q_x[-1, 0, 0].item()
    assert 2 * q * t0 / x0 == pytest.approx(np.sin(15) / 30, rel=1e-4)


@pytest.mark.parametrize("solver", [{}, {"dt": 0.01}, {"order": 1}, {"scheme": "degond-hua"}])
def test_steps_land_on_the_rows_of_a_timeline(solver):
    simulation, times = pushed(Timeline([(0.013, (0, 0)), (0.1, (2, 0)), (0.1, (-1, 0))]), GAS, **solver), []
    while simulation.time < 0.2:
        simulation.step(until=0.2)
        times.append(simulation.time)
    assert {0.013, 0.1} < set(times)
    assert speed(simulation, 0.2) == pytest.approx(0.087 - 0.1, rel=1e-10)


def test_a_row_within_rounding_of_a_frame_leaves_no_sliver():
    ds = pushed((Timeline([(0.1 + 0.2, 0), (0.1 + 0.2, 1)]), 0)).run(0.4, 0.1)
    assert ds.steps[-1] == 4
    assert ds.q_x[-1, 0, 0] == pytest.approx(0.05)


@pytest.mark.parametrize("law", [DUST, sohx.Pressure()])
@pytest.mark.parametrize("spelling", ["timeline", "function"])
def test_an_inflow_that_opens_late_brings_its_mass(law, spelling):
    rho = Timeline([(5, 0), (5, 0.2), (5.1, 0.2), (5.1, 0)])
    q = Timeline([(5, 0), (5, 0.6), (5.1, 0.6), (5.1, 0)])
    if spelling == "function":
        rho, q = (lambda x, y, t, top=top: top * (5 < t < 5.1) for top in (0.2, 0.6))
    simulation = fed(law, rho=rho, q_x=q)
    assert advance(simulation, 5.15)["rho"].mean() == pytest.approx(0.06, rel=1e-3)
    assert simulation.frame()["retries"] == 0


def test_a_third_argument_that_is_filled_in_is_not_the_time():
    def strength(x, y, k):
        return k

    @functools.wraps(strength)
    def wrapped(x, y):
        return strength(x, y, 2)

    for force in lambda x, y, k=2: k, functools.partial(strength, k=2), wrapped, lambda *xy: len(xy):
        assert speed(pushed((force, 0)), 0.5) == pytest.approx(1)
    assert speed(pushed((np.vectorize(strength, otypes=[float]), 0)), 0.5) == pytest.approx(0.125)


def busy(backend, w=40, top=0.9, **solver):
    sides = {
        "left": sohx.Inflow(rho=lambda x, y, t: 0.6 + 0.3 * y * np.sin(w * t), theta=0),
        "bottom": sohx.Inflow(rho=Timeline([(0.02, 0.3), (0.15, top)]), theta=1),
        "right": "outflow",
        "top": "wall",
    }
    force = lambda x, y, t: np.cos(w * t), lambda x, y, t: x * t if t < 0.05 else 1
    start = {"rho": 0.7, "theta": 0}
    return sohx.Simulation(
        sohx.SOH(force=force), sohx.Grid(8, 6, boundary=sides), start, backend=backend, **solver
    )


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-7), slow("float32", 1e-4)])
def test_backends_agree(backend, dtype, tolerance):
    ours, theirs = (advance(busy(each, dtype=dtype), 0.1) for each in (backend, "numpy"))
    for name in "rho", "omega_y":
        np.testing.assert_allclose(ours[name], theirs[name], atol=tolerance)


def test_a_resume_is_bit_for_bit_and_only_with_the_same_history(tmp_path):
    whole, path = busy("numpy").run(0.2, 0.1), tmp_path / "run.zarr"
    busy("numpy").run(0.1, 0.1, path)
    for other, name in (
        ({"w": 41}, "force in time"),
        ({"top": 0.8}, "inflow.bottom"),
        ({"w": 41}, "inflow.left"),
    ):
        with pytest.raises(sohx.InputError, match=f"cannot be resumed .*{name}"):
            busy("numpy", **other).run(0.2, 0.1, path, resume=True)
    resumed = busy("numpy").run(0.2, 0.1, path, resume=True)
    for name in "rho", "omega_x", "pressure", "steps":
        np.testing.assert_array_equal(resumed[name], whole[name])


def test_a_resume_notices_another_pulse_in_the_past():
    def pulse(height):
        return pushed((lambda x, y, t: height * (0.6 < t < 0.7), 0))

    advance(first := pulse(1), 1)
    with pytest.raises(sohx.InputError, match=r"force is not what it was at t = 0\.6"):
        pulse(2).restore(first.checkpoint())


def test_a_step_that_is_tried_again_sees_its_own_time():
    simulation = pushed((lambda x, y, t: np.cos(5 * t), 0), GAS)
    integrator, count = simulation._integrator, iter(range(10**6))
    attempt = integrator.attempt
    integrator.attempt = lambda *given: attempt(*given) or (next(count) % 12 == 0 or None)
    assert speed(simulation, 0.5) == pytest.approx(np.sin(2.5) / 5, rel=1e-5)
    assert simulation.frame()["retries"] > 1


@pytest.mark.slow
def test_ranks_agree():
    script = [sys.executable, str(Path(__file__).with_name("driven_ranks.py"))]
    alone, split = (
        subprocess.run([*start, *script], capture_output=True, check=True, timeout=100).stdout
        for start in ([], launcher(2))
    )
    assert alone == split != b""


@pytest.mark.parametrize("force", [lambda x, y, t: np.cos(t) + 0 * x, Timeline([(0, 0), (1, 1)])])
def test_a_uniform_force_writes_no_field(force, monkeypatch):
    simulation = pushed((force, lambda x, y: x), GAS, backend=(backend := get_backend("numpy")))
    monkeypatch.setattr(backend, "write", None)
    assert speed(simulation, 0.2) > 0


@pytest.mark.filterwarnings("error")
def test_the_watch_allows_for_the_work_of_a_force_that_starts_late():
    for sides in "wall", "periodic":
        pushed((Timeline([(0.1, 0), (0.2, 2)]), 0), GAS, sohx.Grid(8, boundary=sides)).run(0.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pushed((lambda x, y, t: np.nan if t > 0.5 else 1, 0), GAS), r"0\.5.*force is NaN"),
        (lambda: pushed((lambda x, y, t: [1][int(2 * t)], 0), GAS), r"0\.5.*force .* raised IndexError"),
        (lambda: pushed((lambda x, y, t: 1 / (0.5 - t), 0)), r"0\.5.*force changes faster than any step"),
        (
            lambda: fed(sohx.Pressure(), rho=lambda x, y, t: 0.5 + (t > 0.5)),
            r"0\.[56].*left\.rho must stay below",
        ),
    ],
)
def test_a_value_that_turns_bad_stops_the_run_by_name(build, message):
    with pytest.raises(sohx.RunError, match=f"^at t = {message}") as caught:
        build().run(1, 0.2)
    assert caught.value.dataset.time[-1] == 0.4


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Timeline([]), "timeline must be rows"),
        (lambda: Timeline([0, 1]), r"timeline\.0 must be a time and a value"),
        (lambda: Timeline([(1, 0), (0, 1)]), r"timeline\.1 goes back"),
        (lambda: Timeline([(1, 0)] * 3), "third row"),
        (lambda: Timeline([(0, np.nan)]), r"timeline\.0\.1 must be a finite number"),
        (lambda: Timeline([(0, lambda x, y, t: t)]), "depends on time itself"),
        (lambda: pushed((Timeline([(0, 0), (99, np.ones(3))]), 0)), r"at t = 99, force has shape \(3,\)"),
        (lambda: pushed(Timeline([(0, 1)])), "force must be a pair"),
        (lambda: pushed((lambda x, y, t: np.random.default_rng().normal(), 0)), "asked again"),
        (
            lambda: fed(sohx.Pressure(), rho=Timeline([(0, 0), (99, 1), (99, 0)])),
            "at t = 99, .* below rho_max",
        ),
        (lambda: fed(rho=Timeline([(0, 1), (99, 0)]), q_x=1), "at t = 99, .*q_x must be 0 where rho is 0"),
        (lambda: fed(rho=1, start=lambda x, y, t: t), r"initial\.rho cannot depend on time"),
    ],
)
def test_faults_are_refused_before_the_run(build, message):
    with pytest.raises(sohx.InputError, match=message):
        build()
