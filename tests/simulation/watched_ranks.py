"""Run under mpiexec: a sound run is silent, and a leak on one rank stops them all."""

import warnings
from dataclasses import dataclass

import pytest

import sohx
from sohx.models.binding import Binding


class Leak(Binding):
    def after_step(self, time, dt):
        backend, rho = self.domain.backend, self.state.groups[0][0]
        if self.domain.ranks.rank == 1:
            backend.write(rho, 0.9 * backend.read(rho))


@dataclass(frozen=True)
class Leaky(sohx.Euler):
    def bind(self, domain, state):
        return Leak(self, domain, state)

    def conserves(self):
        return {"mass"}


warnings.simplefilter("error", RuntimeWarning)
gas, grid = sohx.Pressure(0, 2, 1, 1), sohx.Grid(4, 32, boundary={"y": "wall"})
# Mass and energy cross from one rank to the other, and only the upper one is pulled.
model = sohx.Euler(gas, potential=lambda x, y: (y > 0.6) * (y - 0.6) ** 2)
sohx.Simulation(model, grid, {"rho": 0.5, "q_x": 0.1, "q_y": -0.2}, backend="numpy").run(0.2)
with pytest.raises(sohx.RunError, match=r"the mass is not conserved: it has changed by -0\.025,"):
    sohx.Simulation(Leaky(gas), grid, {"rho": 0.5}, backend="numpy").step()
