"""The pressure equation ρ(p) + k L p = b: Newton outside, conjugate gradients and multigrid inside."""

from sohx.elliptic.implicit import ImplicitPressure, Jam
from sohx.elliptic.newton import PressureSolver, Solve

__all__ = ["ImplicitPressure", "Jam", "PressureSolver", "Solve"]
