"""The coefficients that the Vicsek model gives to its hydrodynamic limit."""

import numpy as np
from scipy import special

from sohx.arguments import number


def vicsek_coefficients(noise: float) -> tuple[float, float, float]:
    """The flock speed c₁, the speed of information c₂ and λ for the angular noise d.

    Integrating the definition of c₂ by parts gives c₂ = I₀I₁/(I₀² − 1) − d, with I = I(1/d).
    """
    d = number("noise", noise, at_least=1e-300)
    k = 1 / d
    c1 = special.i1e(k) / special.i0e(k)
    if k > 2:
        c2 = c1 / (1 - (np.exp(-k) / special.i0e(k)) ** 2) - d
    else:
        # The closed form cancels for strong noise; the power series of I₀² − 1 does not.
        n = np.arange(1, 20)
        weights = special.comb(2 * n, n) / (special.factorial(n) * 2.0**n) ** 2
        powers = k ** (2 * n - 2)
        c2 = k * np.sum(n[:-1] * weights[1:] * powers[:-1]) / np.sum(weights * powers)
    return float(c1), float(c2), d
