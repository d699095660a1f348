import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erf
from stepping_tools import advanced, stepped

import sohx
from sohx import InputError, Pressure
from studies.verification import pressures

STREAMS = {
    "rho": lambda x, y: 0.7 * (abs(x - 0.5) < 0.4),
    "q_x": lambda x, y: 0.7 * (abs(x - 0.5) < 0.4) * np.sign(0.5 - x),
}


def published(epsilon, rho_max=1.0):
    return Pressure.of(lambda rho: epsilon * (1 / rho - 1 / rho_max) ** -2, rho_max)


def collision(law, **solver):
    return sohx.Simulation(sohx.Euler(law), sohx.Grid(60), STREAMS, **{"backend": "numpy", **solver})


@pytest.mark.parametrize(
    "function",
    [
        lambda r: np.expm1(r) + np.log1p(r) + np.sinh(r) + np.cosh(r) + np.tanh(r),
        lambda r: np.tan(r) + np.arctanh(r) + np.sqrt(r) + np.cbrt(r) + 2**r + (1 + r) ** r,
        lambda r: 3 * r + np.sin(r) + np.cos(r) + np.hypot(r, 1) + np.logaddexp(r, 0.5) + np.log10(1 + r),
        lambda r: np.where((r > 0.3) & ~(r >= 2), r - 0.3, 0) + np.clip(r, 0.2, 0.6) + abs(r) * (r != -1),
        lambda r: np.polyval([1, 2, 0], r) + np.maximum(r, 0.45) + np.minimum(0.5, r) + np.square(r),
    ],
)
def test_a_law_has_the_values_slope_and_inverse_of_its_function(function):
    def whole(rho):
        return function(rho) + 1e-3 / (1 - rho)

    law, rho = Pressure.of(whole, 1), np.linspace(0.013, 0.97, 30)
    np.testing.assert_allclose(law.total(rho), whole(rho), rtol=1e-12)
    np.testing.assert_allclose(law.derivative(rho), (whole(rho + 1e-7) - whole(rho - 1e-7)) / 2e-7, rtol=1e-6)
    np.testing.assert_allclose(law.density(whole(rho)), rho, rtol=1e-11)
    assert law.density(law.total(0)) == 0


@pytest.mark.parametrize(
    ("law", "rho_max", "words"),
    [
        (lambda r: r * (1 - r) ** 2, None, "falls with density at rho = 0.335"),
        (lambda r: r - 1, None, "is negative at rho = 0"),
        (lambda r: r * np.sqrt(2 - r), None, "is NaN at rho = 2"),
        (lambda r: r / (1 - r), None, "give that density as rho_max"),
        (lambda r: r / (2 - r), 1, "does not blow up at rho_max = 1, but tends to 1"),
        (lambda r: 1 - np.sqrt(1 - r), 1, "does not blow up"),
        (lambda r: r + (r > 0.5), None, "jumps at rho = 0.5"),
        (lambda r: r if r < 1 else r * r, None, "branches on the density"),
        (math.exp, None, "such as np.exp"),
        (erf, None, "uses the function erf"),
        (lambda r: np.interp(r, [0, 1], [0, 1]), None, "uses the function interp"),
        (lambda r: np.asarray(r) ** 2, None, "into an array"),
        (lambda r: 2.0, None, "depends on the density"),
        (lambda r: 0 * r, None, "the same at every density"),
        ("rho ** 2", None, "is not registered, and text is never evaluated"),
        ([[0.5, 1], [0.6, 1]], None, r"must rise with density, but does not at the point \[0.6, 1\]"),
        ([[0.5, 1], [1, 2]], 1, "reaches rho_max = 1"),
        ([0.5, 1], None, "must be a list of finite"),
    ],
)
def test_a_law_that_cannot_work_is_refused_by_name(law, rho_max, words):
    with pytest.raises(InputError, match=f"^law .*{words}"):
        Pressure.of(law, rho_max)


def test_a_subclass_is_refused_only_if_it_gives_another_law():
    class Stiffer(Pressure):
        def total(self, rho):
            return 4 * rho

    with pytest.raises(InputError, match=r"Stiffer overrides total\(\).*Pressure.of"):
        collision(Stiffer(0, 1, 1, 1))
    assert collision(Stiffer(0, 1, 1, 4)).frame()["pressure"].max() == pytest.approx(2.8)


@settings(max_examples=8)
@given(st.floats(0.5, 4), st.floats(1e-3, 1e3))
def test_a_table_meets_a_power_of_the_crowding_everywhere(gamma, rho_max):
    exact, knots = Pressure(0.1, gamma, rho_max), rho_max * np.array([0.2, 0.5, 0.9])
    law, rho = Pressure.of(np.c_[knots, exact.total(knots)], rho_max), rho_max * np.linspace(0, 0.999, 20)
    np.testing.assert_allclose(law.total(rho), exact.total(rho), rtol=1e-10)


@pytest.mark.parametrize(("epsilon", "order"), [(1e-2, 1), (1e-8, 2), (1e-20, 2)])
def test_the_published_law_as_a_function_gives_its_run_at_its_cost(epsilon, order):
    ours, theirs = (
        advanced(collision(law, order=order), 0.05) for law in (published(epsilon), Pressure(epsilon))
    )
    np.testing.assert_allclose(ours["rho"], theirs["rho"], atol=1e-6)
    assert ours["steps"] == theirs["steps"] < 30
    assert ours["newton_iterations"] <= 1.2 * theirs["newton_iterations"]


@pytest.mark.parametrize(("dtype", "rho_max"), [("float64", 1), ("float32", 1), ("float32", None)])
def test_every_backend_finds_the_exact_state_between_two_shocks(backend, dtype, rho_max):
    law = Pressure.of(lambda rho: 0.01 / (1 - rho) ** 2 if rho_max else np.exp(rho), rho_max)
    rho = np.linspace(0.71, 0.999 if rho_max else 3, 100_000)
    behind = np.interp(1, (law.total(rho) - law.total(0.7)) * (1 / 0.7 - 1 / rho), rho)  # Rankine–Hugoniot
    assert sohx.exact.EulerRiemann((0.7, 1), (0.7, -1), law).rho_middle == pytest.approx(behind, rel=1e-6)
    frame = advanced(collision(law, backend=backend, dtype=dtype), 0.06)
    assert frame["rho"][0, 27:33].mean() == pytest.approx(behind, rel=0.02)


@pytest.mark.parametrize("problem", ["own law with a limit", "own law without"])
def test_a_vortex_converges_at_second_order(problem):
    coarse, fine = (pressures.error(problem, cells, 0.1, backend="numpy") for cells in (32, 64))
    assert math.log2(coarse / fine) > 1.8


def test_exact_solutions_take_the_law():
    ours, theirs, x = published(0.01, 2), Pressure(0.01, rho_max=2), np.linspace(-1, 1, 21)
    for solve in (
        lambda law: sohx.exact.EulerRiemann((1.5, -0.2), (0, 0), law)(x, 0.5),
        lambda law: sohx.exact.mill(sohx.SOH(pressure=law), x, 0.9, density=1.5, radius=1),
    ):
        np.testing.assert_allclose(solve(ours)["rho"], solve(theirs)["rho"], atol=1e-9)
    for law in ours, Pressure.of(np.exp):
        waves = sohx.exact.small_waves(sohx.Euler(law), {"rho": 1.5}, 1.0)
        assert waves.frequency.max() == pytest.approx(np.sqrt(law.derivative(1.5)), rel=1e-5)
    with pytest.raises(InputError, match="not single shocks or fans"):
        sohx.exact.EulerRiemann((0.3, 0.8), (0.3, -0.8), sohx.load_case("cushion").model.pressure)


def test_the_internal_energy_is_the_work_of_compression():
    law = Pressure.of(lambda rho: -np.log(1 - rho / 2), 2)
    energy = law.survey.energies(1.0)(rho := np.array([0.3, 1.9]))[1]
    assert np.diff(energy / rho)[0] == pytest.approx(quad(lambda s: law.total(s) / s**2, *rho)[0], rel=1e-4)


def test_the_watch_notices_energy_that_grows():
    start = {"rho": 0.5, "q_x": lambda x, y: 0.2 * np.sin(2 * np.pi * x)}
    simulation = sohx.Simulation(sohx.Euler(published(0.1)), sohx.Grid(32), start, backend="numpy")
    stepped(simulation, 7)
    momentum = simulation._state.groups[0][1]
    momentum.data *= 2
    with pytest.warns(RuntimeWarning, match="energy has grown"):
        simulation.step()


def test_a_store_resumes_only_with_its_law(tmp_path):
    path, heat = tmp_path / "run.zarr", 0.01
    first = Pressure.of(lambda rho: heat * rho / (1 - rho), 1)
    collision(first).run(0.02, 0.02, path, progress=False)
    heat = 0.02
    with pytest.raises(InputError, match=r"model\.pressure\.law was"):
        collision(Pressure.of(first.law, 1)).run(0.04, 0.02, path, resume=True, progress=False)
    resumed = collision(first).run(0.04, 0.02, path, resume=True, progress=False)
    np.testing.assert_array_equal(resumed.rho, collision(first).run(0.04, 0.02, progress=False).rho)


def test_a_case_names_a_law_or_lists_its_points():
    sohx.register_pressure("linear", lambda rho, slope=1: slope * rho)
    named = {"law": "linear", "parameters": {"slope": 3}}
    case = sohx.load_case("cushion", {"model.pressure": named | {"rho_max": None}})
    assert pickle.loads(pickle.dumps(case)).model.pressure.total(2) == 6
    assert sohx.load_case("cushion").model.pressure.total(0.8) == pytest.approx(0.25)
    with pytest.raises(InputError, match=r"model\.pressure\.law 'lineal' is not registered.*'linear'"):
        sohx.load_case("cushion", {"model.pressure.law": "lineal"})
    with pytest.raises(InputError, match=r"model\.pressure\.epsilon is not a known key"):
        sohx.load_case("cushion", {"model.pressure.epsilon": 1})
