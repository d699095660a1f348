"""The Vicsek coefficients from the integrals that define them."""

import numpy as np
from scipy.integrate import cumulative_simpson, simpson


def by_quadrature(noise: float) -> list[float]:
    """c₁ and c₂: the means of cos θ under the equilibrium, and under its collision invariant."""
    theta = np.linspace(0, np.pi, 20001)
    equilibrium = np.exp((np.cos(theta) - 1) / noise)
    inner = cumulative_simpson(equilibrium[::-1], x=theta, initial=0)
    invariant = np.sin(theta) * (theta - np.pi * inner / inner[-1]) * equilibrium
    return [simpson(np.cos(theta) * weight) / simpson(weight) for weight in (equilibrium, invariant)]
