"""A model with a carried field: an infection spreads through a flock, fastest where that is dense."""

import argparse
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import sohx
from sohx.plotting import save_plot


@sohx.register_model
@dataclass(frozen=True)
class Epidemic(sohx.SOH):
    """Along the flow, the infected share i obeys i′ = contact ρ i (1 − i) − recovery i + D ∇·(ρ∇i) / ρ."""

    name = "epidemic"
    carried: ClassVar = {"infected": "infected share of the flock"}

    contact: float = 8.0
    recovery: float = 3.0
    mixing: float = 1e-3

    def new_cases(self, flow):
        return self.contact * flow.rho * flow.infected * (1 - flow.infected)

    def sources(self, flow):
        mixed = flow.diffusion(self.mixing * flow.rho, flow.infected) / flow.rho
        return {"infected": self.new_cases(flow) - self.recovery * flow.infected + mixed}

    @sohx.output("new cases per unit of area and time")
    def incidence(self, flow):
        return flow.rho * self.new_cases(flow)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a small grid")
cells = 24 if parser.parse_args().quick else 160

pen = sohx.Grid(cells, cells, (-1, 1), (-1, 1), "wall", obstacles=lambda x, y: np.hypot(x, y) > 0.95)
start = {
    "rho": 0.5,
    "theta": lambda x, y: np.arctan2(y, x) + np.pi / 2,
    "infected": lambda x, y: 0.5 * (np.hypot(x - 0.6, y) < 0.15),
}
model = Epidemic(pressure=sohx.Pressure(epsilon=1e-3, kappa=0.5))
result = sohx.Simulation(model, pen, start).run(t_end=4, every=1)
save_plot(result, "epidemic.png", variable="infected")
mass = result.rho * result.open_fraction
share = (mass * result.infected).sum(["x", "y"]) / mass.sum(["x", "y"])
print(f"Wrote epidemic.png. The infected share went from {share[0]:.1%} to {share[-1]:.1%}.")
