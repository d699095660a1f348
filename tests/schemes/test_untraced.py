"""Traced or not, the schemes are the same functions, and give the same result."""

from dataclasses import dataclass, replace

import array_api_strict
import numpy as np
import pytest
from scenarios import SCENARIOS, advanced, simulation
from thorough import slow_but

import sohx
from sohx.backends import ArrayApiBackend
from sohx.models.binding import Binding
from sohx.schemes import SCHEMES, degond_hua

ON_STRICT = {"crowd-published", "euler-line", "soh-classical-vacuum"}  # the others take it too long


@pytest.mark.parametrize(
    "name", slow_but(SCENARIOS, "soh-channel", "soh-published", "soh-classical-vacuum", "crowd", "own-terms")
)
def test_every_scenario_runs_as_it_is_written(name):
    untraced = ArrayApiBackend(array_api_strict if name in ON_STRICT else np)
    ours, theirs = (advanced(simulation(name, backend), 3).frame() for backend in (untraced, "numba"))
    for key in ours.keys() - {"pressure", "newton_iterations", "linear_iterations"}:
        np.testing.assert_allclose(ours[key], theirs[key], atol=1e-4 if "float32" in name else 1e-8)


def test_a_step_sees_real_arrays_and_runs_every_time(monkeypatch):
    masses = []

    def step(old, given):
        masses.append(float(old.rho[0][2:-2, 2:-2].sum()))
        return degond_hua.step(old, given)

    monkeypatch.setitem(SCHEMES, "degond-hua", replace(degond_hua.SCHEME, step=step))
    start, options = {"rho": 0.5, "theta": 1}, {"backend": ArrayApiBackend(np), "scheme": "degond-hua"}
    advanced(sohx.Simulation(sohx.SOH(), sohx.Grid(4, 5), start, **options), 3)
    assert masses == pytest.approx([10, 10, 10])


class FarSighted(Binding):
    """Runs from the density two cells away, and notes the density that it last saw."""

    def __init__(self, model, domain, state):
        super().__init__(model, domain, state)
        self.seen = domain.field()

    def acceleration(self, cell, fluid):
        rho = self.state.groups[0][0]
        cell[self.seen] = cell[rho]
        return cell.shift(0, -2)[rho] - cell.shift(0, 2)[rho], 0.0


@dataclass(frozen=True)
class Wary(sohx.Euler):
    def bind(self, domain, state):
        return FarSighted(self, domain, state)


@pytest.mark.parametrize(
    "backend", ["numba", "numpy", ArrayApiBackend(np)], ids=["numba", "numpy", "untraced"]
)
def test_a_source_may_read_two_cells_away_and_store(backend):
    rho = 0.5 + 0.1 * np.random.default_rng(0).random((1, 12))
    gas = Wary(sohx.Pressure(epsilon=0, kappa=0))
    sim = sohx.Simulation(gas, sohx.Grid(12), {"rho": rho}, backend=backend, dt=1e-6)
    sim.step()
    np.testing.assert_allclose(
        sim.frame()["q_x"], 1e-6 * rho * (np.roll(rho, 2) - np.roll(rho, -2)), rtol=1e-6
    )
    np.testing.assert_array_equal(sim.backend.read(sim._binding.seen), rho)
