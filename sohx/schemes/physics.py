"""A model's terms, for all groups at once: its pressure, waves, forces and relaxation."""

import math
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from sohx.models import answers
from sohx.models.answers import Coefficients, plain
from sohx.models.base import Model
from sohx.models.binding import Binding
from sohx.models.flow import Flow
from sohx.models.state import Conserved, Fluid, Primitive
from sohx.pressure import Split
from sohx.schemes.limits import Fixed, Riding, Uniform
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read, xp
from sohx.stencils.parts import ByGroup, Value, Vector, leaves, over_groups, total

# Relative to ρ*. A cell below this keeps its mass but rests, so that no tail underflows.
_RESTING = {np.dtype(np.float64): 1e-100, np.dtype(np.float32): 1e-20}
# Where every group takes the whole pressure force, one below this share of the density takes only a part:
# its acceleration would otherwise have no bound.
_THIN_GROUP = 0.05
_ROUNDINGS = 16  # more than any flux gathers on its way, so a margin of so many keeps an inequality true


def takers(binding: Binding) -> int:
    """How many times the pressure force acts on the mixture."""
    return 1 if binding.model.shares_by_density() else len(binding.state.groups)


def stiffness(binding: Binding) -> float:
    """What turns dp/dρ into the square of the speed of sound."""
    _, lam, speed = binding.model.coefficients()
    return float(lam * takers(binding) * speed**2)


class Physics:
    """`cell` is what the model's own methods are handed."""

    def __init__(self, binding: Binding, split: Split, cell: Cell) -> None:
        self.binding, self.model, self.split, self.cell = binding, binding.model, split, cell
        self.c, self.lam, self.speed = (float(value) for value in self.model.coefficients())
        self.groups, self.takers = len(binding.state.groups), takers(binding)
        relaxes = type(self.model).relax is not Model.relax or type(binding).relax is not Binding.relax
        self.has_terms, self.varies = answers.has_terms(self.model), answers.varies(self.model)
        own_terms = answers.has_own_terms(self.model)
        self.source_speed = read(cell, binding.state.source_speed) if own_terms else 0.0
        self.time = read(cell, binding.state.time)
        # Relaxation and the implicit pressure change the waves, so only without them are these known.
        self.is_gas = (
            not (relaxes or split.congested or self.varies or own_terms) and self.c == 1 and self.groups == 1
        )
        self.is_forced = type(binding).acceleration is not Binding.acceleration
        self.resting = _RESTING[binding.domain.dtype] * split.law.scale
        self.roundoff = float(np.finfo(binding.domain.dtype).eps)
        self.margin = _ROUNDINGS * self.roundoff
        self.limit, limit = Uniform(), binding.state.limit
        if limit.carried:
            self.limit = Riding(self.resting, float(np.finfo(binding.domain.dtype).tiny), limit.most)
        elif limit.fixed is not None:
            self.limit = Fixed(self.resting, read(cell, limit.fixed))

    def inverse(self, rho: Value) -> Value:
        """1 / ρ, or 0 in an empty cell."""
        return xp.where(rho > self.resting, 1 / rho, 0.0)

    def primitive(self, state: Conserved) -> Primitive:
        carried = self.limit.with_room(state.carried * self.inverse(state.rho), state)
        return Primitive(state.rho, state.q * self.inverse(state.rho), carried)

    def conserved(self, state: Primitive) -> Conserved:
        return Conserved(state.rho, state.rho * state.u, state.rho * self.limit.per_mass(state.carried))

    def explicit_pressure(self, state: Primitive) -> tuple[Value, Value]:
        """λ p₀ of all groups together, and the square of the speed of sound that it gives."""
        pressure, slope = self.explicit_law(state)
        return pressure, slope * self.limit.greatest_bulk(state)

    def explicit_law(self, state: Primitive) -> tuple[Value, Value]:
        """λ p₀, and its slope in the filling, counted for each time that it acts on the mixture."""
        (filling,) = total(state.rho * self.limit.bulk(state))
        pressure, slope = (ByGroup([part]) for part in self.split.explicit(self.cell.xp, filling))
        return self.lam * pressure, (self.lam * self.takers) * slope

    def flow(self, state: Primitive, time: Value, side: tuple[int, int] | None = None) -> Flow:
        """What the model's own terms see. `side` is as in `Space`."""
        space = self.binding.sampled_maps.space(self.cell)
        return Flow(state, self.model.carried, time, space.towards(*side) if side else space)

    def coefficients(self, state: Primitive) -> Coefficients:
        return answers.coefficients(self.model, state) if self.varies else Coefficients(1.0, self.c, 1.0)

    def flux_pressure(self, state: Primitive) -> Value:
        """The pressure's part in the flux of momentum."""
        return self.coefficients(state).pressure * self.explicit_pressure(state)[0]

    def local_wave_speed(self, u: Value, state: Primitive) -> Value:
        """`wave_speed` where the coefficients vary: from the Jacobian of the fluxes in (ρ, q)."""
        nudge = self.roundoff ** (1 / 3)
        here = self.coefficients(state)
        by_rho, by_u = (
            Coefficients(*((a - b) * (1 / nudge) for a, b in zip(self.coefficients(near), here, strict=True)))
            for near in (state._replace(rho=(1 + nudge) * state.rho), state._replace(u=(1 + nudge) * state.u))
        )  # ρ ∂/∂ρ and u ∂/∂u of each
        pressure, sound_squared = self.explicit_pressure(state)
        stiffening = by_rho.pressure * self.takers * pressure * self.inverse(total(state.rho))
        mass_by_rho, mass_by_q = (by_rho.mass - by_u.mass) * u, here.mass + by_u.mass
        q_by_rho = (by_rho.momentum - by_u.momentum - here.momentum) * u * u + here.pressure * sound_squared
        q_by_q = (2 * here.momentum + by_u.momentum) * u
        spread = 0.25 * (mass_by_rho - q_by_q) ** 2 + mass_by_q * (q_by_rho + stiffening)
        # A relaxation that holds u fixed leaves a wave of traffic, which may outrun both of those.
        held = xp.maximum(abs(mass_by_rho + mass_by_q * u), abs(here.momentum * u))
        return xp.maximum(0.5 * abs(mass_by_rho + q_by_q) + xp.sqrt(abs(spread)), held)

    def wave_speed(self, u: Value, sound_squared: Value) -> Value:
        """The fastest wave of the explicit part, (3.3) and (3.18). For c < 1 the speeds may be complex."""
        if self.c == 1:
            return abs(u) + xp.sqrt(sound_squared)
        return abs(self.c * u) + xp.sqrt(abs((self.c**2 - self.c) * (u * u) + sound_squared))

    def share(self, rho: Value) -> Value:
        """The part of the pressure force that each group takes."""
        if self.groups == 1:
            return 1.0
        fraction = rho * self.inverse(total(rho))
        return fraction if self.takers == 1 else xp.minimum(fraction * (1 / _THIN_GROUP), 1.0)

    def is_sound(self, state: Conserved) -> Value:
        """Whether the densities are in range and all else is finite."""
        sizes = ByGroup([sum(abs(part) for value in (state.q, state.carried) for part in leaves(value))])
        filling = self.limit.filling(state)
        least = xp.minimum(state.rho, filling) if self.limit.is_carried else state.rho
        return (
            total(least >= 0, xp.logical_and) & (total(filling) < self.split.law.limit) & (sizes < math.inf)
        )

    def acceleration(self, state: Primitive) -> Vector:
        return self._ask(lambda fluid: self.binding.acceleration(self.cell, fluid), state, state.u)

    def relax(self, state: Primitive, previous: Vector, dt: Value) -> Vector:
        """The velocity after the model's source alone has acted for dt."""
        return self._ask(lambda fluid: self.binding.relax(self.cell, fluid, *dt), state, previous)

    def splitting_correction(self, state: Primitive, previous: Vector, dt: Value) -> Vector:
        return self._ask(
            lambda fluid: self.model.splitting_correction(self.cell, fluid, *dt), state, previous
        )

    def soon_speed(self, state: Primitive) -> Vector:
        """A bound on |u| along each axis over the next step."""
        axes = self.binding.domain.axes
        return self._ask(
            lambda fluid: [
                self.model.soon_speed(self.cell, fluid, axis) if axis in axes else 0.0 for axis in (0, 1)
            ],
            state,
            state.u,
        )

    def _ask(self, method: Callable[[Fluid], Value], state: Primitive, previous: Vector) -> Vector:
        """Models answer for one group at a time. No answer counts as 0."""
        found, (everyone,) = [], total(state.rho)
        state = state._replace(carried=self.limit.without_room(state.carried))
        for group in range(self.groups):
            rho, u, carried, before = (over_groups(itemgetter(group), part) for part in (*state, previous))
            answer = method(Fluid(group, rho, everyone, u, list(carried), before))
            found.append((0.0, 0.0) if answer is None else [plain(part) for part in answer])
        return Vector(*map(ByGroup, zip(*found, strict=True))) + 0 * state.rho  # fields, not mere numbers
