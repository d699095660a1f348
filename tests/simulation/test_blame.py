"""A NaN from a user's function is blamed on that function, and not on the step."""

from dataclasses import dataclass

import numpy as np
import pytest

import sohx
from sohx.models.binding import Binding

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def hole(x, y):
    return np.where(x > 0.5, np.nan, 0.3)


def pair(x, y):
    return x, hole(x, y)


def run(model, initial, sides="periodic", **options):
    grid = sohx.Grid(8, boundary={"x": sides} if isinstance(sides, str) else sides)
    return sohx.Simulation(model, grid, initial, backend="numpy", **options).run(1)


@pytest.mark.parametrize(
    ("name", "model", "initial", "sides"),
    [
        ("initial.rho", {}, {"rho": hole}, "wall"),
        ("initial.q_x", {}, {"q_x": hole}, "wall"),
        ("force", {"force": (0, hole)}, {}, "wall"),
        ("force along y", {"force": pair}, {}, "wall"),
        ("potential", {"potential": hole}, {}, "wall"),
        ("boundary.right.rho", {}, {}, {"left": "outflow", "right": sohx.Inflow(rho=hole)}),
    ],
)
def test_a_field_is_refused_with_the_name_of_its_function(name, model, initial, sides):
    with pytest.raises(sohx.InputError, match=rf"^{name} is NaN .* at x = 0\.[59].*The function (hole|pair)"):
        run(sohx.Euler(**model), {"rho": 0.5, **initial}, sides)


@dataclass(frozen=True)
class Shy(sohx.Model):
    """Its source has no value above a density of 0.6."""

    name = "shy"

    def relax(self, cell, fluid, dt):
        return fluid.velocity[0] + 1e-9 * cell.xp.sqrt(0.6 - fluid.rho), fluid.velocity[1]


class Wind(Binding):
    def acceleration(self, cell, fluid):
        return cell.xp.log(fluid.rho - 0.6), 0.0


@dataclass(frozen=True)
class Pushed(sohx.Model):
    name = "pushed"

    def bind(self, domain, state):
        return Wind(self, domain, state)


@pytest.mark.parametrize("dt", [None, 0.01])
def test_a_source_that_fails_at_once_is_named_with_the_place(dt):
    with pytest.raises(sohx.RunError, match=r"^Shy\.relax returns NaN .* rho = 0\.7 .* at x = 0\.6875"):
        run(Shy(), {"rho": lambda x, y: np.where(x > 0.65, 0.7, 0.3)}, dt=dt)


def test_a_source_that_fails_when_the_crowd_has_thickened_is_named():
    with pytest.raises(sohx.RunError, match=r"^Shy\.relax returns NaN .* rho = 0\.6"):
        run(Shy(), {"rho": 0.5, "q_x": 0.25}, "wall", dt=0.01)


def test_a_force_of_a_binding_is_named():
    with pytest.raises(sohx.RunError, match=r"^Wind\.acceleration returns NaN"):
        run(Pushed(), {"rho": 0.5}, dt=0.01)


def test_a_sound_function_is_not_blamed_for_a_step_that_is_too_long():
    with pytest.raises(sohx.RunError, match=r"^at t = 0 .*CFL"):
        run(Shy(), {"rho": 0.2, "q_x": 0.2}, dt=1)
