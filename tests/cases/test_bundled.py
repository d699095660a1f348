import importlib.util
from pathlib import Path

import numpy as np
import pytest

from sohx import InputError, load_case
from sohx.cases import bundled_names

BASELINE = Path(__file__).parents[3] / "shared" / "baseline.py"


def first_frame(name, **grid):
    return load_case(name, {"grid": grid, "solver.backend": "numpy"}).simulation().frame()


@pytest.mark.parametrize("name", bundled_names())
def test_every_bundled_case_loads_and_says_what_it_is(name):
    case = load_case(name)
    assert case.description
    assert case.run_options["t_end"] > 0


@pytest.mark.parametrize(
    ("name", "c", "kappa"),
    [("collision", 1, 0), ("collision-background", 1, 1), ("collision-c2", 2, 1), ("collision-c05", 0.5, 1)],
)
def test_the_collisions_have_the_papers_parameters(name, c, kappa):
    case = load_case(name)
    assert (case.model.c, case.model.lam, case.model.beta) == (c, 1, 1e-7)
    assert (case.model.pressure.epsilon, case.model.pressure.kappa) == (1e-4, kappa)
    assert (case.grid.dx, case.grid.dy, case.solver) == (0.005, 0.005, {"scheme": "degond-hua", "dt": 5e-4})
    frame = first_frame(name, nx=30, ny=18)
    x, y = np.meshgrid((np.arange(30) + 0.5) / 30 - 0.5, (np.arange(18) + 0.5) / 18 - 0.5)
    herds = (abs(x) < 1 / 3) & (abs(y) < 1 / 6)
    np.testing.assert_array_equal(frame["rho"], np.where(herds, 0.8, 0.7))
    direction = np.where(herds, -np.sign(x), 1j * (x + 1j * y) / np.hypot(x, y))
    np.testing.assert_allclose(frame["omega_x"] + 1j * frame["omega_y"], direction, atol=1e-14)


@pytest.mark.skipif(not BASELINE.exists(), reason="the baseline script is not beside this checkout")
@pytest.mark.parametrize("n", [50, 64, 200])
def test_the_collision_starts_as_the_baseline_does(n):
    spec = importlib.util.spec_from_file_location("baseline", BASELINE)
    spec.loader.exec_module(baseline := importlib.util.module_from_spec(spec))
    rho, q = baseline.collision(n)
    frame = first_frame("collision", nx=n, ny=n)
    np.testing.assert_array_equal(frame["rho"], rho)
    np.testing.assert_allclose(rho * [frame["omega_y"], frame["omega_x"]], q, rtol=0, atol=1e-14)


def test_the_crowd_is_perturbed_as_in_the_paper():
    frame = first_frame("crowd")
    change = frame["rho"][0] - 0.4
    np.testing.assert_allclose(frame["rho"].sum(axis=0), 0.8, rtol=1e-15)
    assert np.count_nonzero(change) == np.count_nonzero(change[67:133, 67:133]) == 66**2
    assert 0.18 < abs(change).max() <= 0.19
    inner = change[70:130, 70:130]
    np.testing.assert_array_equal(inner, np.kron(inner[::5, ::5], np.ones((5, 5))))
    assert frame["w_x"][:, 0, 0].tolist() == [1, -1]
    assert not frame["q_x"].any()


def test_the_shock_reaches_the_place_that_the_published_scheme_gives():
    rho = load_case("riemann").run(0.12).rho.isel(time=-1, y=0)
    ahead = int(np.argmax(rho.values > 0.9))
    place = np.interp(0.9, rho[ahead - 1 : ahead + 1], rho.x[ahead - 1 : ahead + 1])
    assert (place - 0.5) / 0.12 == pytest.approx(-3.4725, abs=2e-3)


def test_the_streams_jam_as_the_jump_conditions_say():
    end = load_case("streams", {"grid.nx": 200}).run().isel(time=-1, y=0)
    assert float((end.rho > 0.85).mean()) == pytest.approx(2 * 0.1 * 0.8 / 0.3, abs=0.02)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'collision'"):
        load_case("colision")
