"""The pointwise formulas that all schemes share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sohx.backends.laplacian import sum_of
from sohx.backends.operations import Cell
from sohx.models.base import Model
from sohx.models.binding import Binding
from sohx.models.state import Fluid
from sohx.pressure import SplitPressure, Value

# Relative to ρ*. A cell below this keeps its mass but rests, so that no tail underflows.
_RESTING = {np.dtype(np.float64): 1e-100, np.dtype(np.float32): 1e-20}
# Where every group takes the whole pressure force, one below this share of the density takes only a part:
# its acceleration would otherwise have no bound.
_THIN_GROUP = 0.05


def times(factor: Value, value: Value) -> Value:
    """factor · value, without a pass over the array where the factor is plainly 1."""
    return value if isinstance(factor, float) and factor == 1 else factor * value


class Physics:
    """A bound model's coefficients, and what follows from them in one cell."""

    def __init__(self, binding: Binding, split: SplitPressure) -> None:
        self.binding, self.model, self.split = binding, binding.model, split
        self.c, self.lam, self.speed = (float(value) for value in self.model.coefficients())
        self.groups = len(binding.state.groups)
        self.takers = 1 if self.model.shares_by_density() else self.groups
        relaxes = type(self.model).relax is not Model.relax or type(binding).relax is not Binding.relax
        # Relaxation and the implicit pressure change the waves, so only without them are these known.
        self.is_gas = not (relaxes or split.congested) and self.c == 1 and self.groups == 1
        self.resting = _RESTING[binding.domain.dtype] * split.law.rho_max
        self.roundoff = float(np.finfo(binding.domain.dtype).eps)

    def per_mass(self, xp: Any, conserved: Sequence[Value]) -> list[Value]:
        """Velocity and carried quantities from ρ and their products with it; 0 in an empty cell."""
        inverse = self.inverse(xp, conserved[0])
        return [value * inverse for value in conserved[1:]]

    def inverse(self, xp: Any, rho: Value) -> Value:
        """1 / ρ, or 0 in an empty cell."""
        return xp.where(rho > self.resting, 1 / rho, 0.0)

    def explicit_pressure(self, xp: Any, total: Value) -> tuple[Value, Value]:
        """λ p₀, and the square of the speed of sound that it gives."""
        pressure, slope = self.split.explicit(xp, total)
        return times(self.lam, pressure), times(self.lam * self.takers, slope)

    def wave_speed(self, xp: Any, u: Value, sound_squared: Value) -> Value:
        """The fastest wave of the explicit part, which for c < 1 may have complex speeds."""
        if self.c == 1:
            return abs(u) + xp.sqrt(sound_squared)
        return abs(self.c * u) + xp.sqrt(abs((self.c**2 - self.c) * (u * u) + sound_squared))

    def share(self, xp: Any, rho: Value, total: Value) -> Value:
        """The part of the pressure force that a group takes."""
        if self.groups == 1:
            return 1.0
        fraction = rho * self.inverse(xp, total)
        return fraction if self.takers == 1 else xp.minimum(fraction * (1 / _THIN_GROUP), 1.0)

    def fluids(self, densities: Sequence[Value], per_mass: Sequence[Sequence[Value]]) -> list[Fluid]:
        """Each group as a model sees it, at the start of a step."""
        total = sum_of(list(densities))
        return [
            Fluid(group, rho, total, (u, v), carried, (u, v))
            for group, (rho, (u, v, *carried)) in enumerate(zip(densities, per_mass, strict=True))
        ]

    def unpack(self, xp: Any, conserved: Sequence[Sequence[Value]]) -> list[Fluid]:
        """`fluids`, from each group's conserved values."""
        return self.fluids(
            [values[0] for values in conserved], [self.per_mass(xp, values) for values in conserved]
        )

    def relaxed(self, cell: Cell, before: Fluid, after: Fluid, dt: Value, order: int) -> Fluid:
        """A transported group, after the relaxation that goes with the step.

        At second order this is Strang splitting. The fluxes have seen the first half already, through the
        half-step predictor, so only its direct effect on the cell's momentum is left to add.
        """
        xp, after = cell.xp, replace(after, previous=before.velocity)
        if order == 2:
            dt = 0.5 * dt
            early = self.binding.relax(cell, before, dt)
            kicks = [] if early is before.velocity else [[early[k] - before.velocity[k] for k in (0, 1)]]
            if (correction := self.model.splitting_correction(cell, after, 2 * dt)) is not None:
                kicks.append(list(correction))
            if kicks:
                old_part = xp.minimum(before.rho * self.inverse(xp, after.rho), 2.0)
                old_part = xp.where(before.rho > self.resting, old_part, 0.0)
                u, v = (after.velocity[k] + old_part * sum_of([kick[k] for kick in kicks]) for k in (0, 1))
                after = replace(after, velocity=(u, v))
        return replace(after, velocity=self.binding.relax(cell, after, dt))
