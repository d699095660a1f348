"""Toner and Tu's flock. Near the onset of order, a uniform flock breaks up into travelling bands."""

import sys
from dataclasses import dataclass

import numpy as np

import sohx
from sohx.notation import dot
from sohx.plotting import save_plot


@sohx.register_model
@dataclass(frozen=True)
class TonerTu(sohx.Model):
    """ρ_t + ∇·q = 0 and q_t + ξ ∇·(q⊗q) + ∇ρ = (ρ − onset − |q|²) q + D Δq."""

    name = "toner-tu"
    xi: float = 0.5
    onset: float = 1.0
    diffusion: float = 1.0
    pressure: sohx.Pressure = sohx.Pressure(epsilon=0, gamma=1, kappa=1)

    def local_coefficients(self, flow):
        return {"c": self.xi * flow.rho}  # c ρ u⊗u is then ξ q⊗q

    def sources(self, flow):
        ordering = (flow.rho - self.onset - dot(flow.q, flow.q)) * flow.q
        return {"q": ordering + self.diffusion * flow.laplacian(flow.q)}


grid = sohx.Grid(400, 40, x=(0, 400), y=(0, 40))
noise = np.random.default_rng(0).normal(0, 0.05, grid.shape)
start = {"rho": 1.05 + noise, "q_x": 0.05**0.5}
result = sohx.Simulation(TonerTu(), grid, start).run(t_end=20 if "--quick" in sys.argv else 1500, every=20)
save_plot(result, "bands.png")
print(f"Wrote bands.png. The density runs from {result.rho[-1].min():.2f} to {result.rho[-1].max():.2f}.")
