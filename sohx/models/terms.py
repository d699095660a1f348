"""The terms that sohx's models may add to their equations. A model's own methods have the same form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

from sohx.models.flow import Flow
from sohx.stencils.notation import shift, xp
from sohx.stencils.parts import Value, Vector

STEPS_PER_RADIAN = 4  # or per e-fold of a local source: the midpoint rule is then right to a quarter of 1%


class Term:
    """Each method may be left out. All are per unit of time, and are taken explicitly."""

    def sources(self, flow: Flow) -> Mapping[str, Value]:
        """What is added, by name: `q` is a force per volume, `u` one per mass, and `rho` is new mass.

        For a carried field it is the rate of change along the flow. New mass is like that in its cell.
        """
        return {}

    def mass_flux(self, flow: Flow) -> Vector | None:
        """A flux of mass besides ρu. It takes the momentum and the carried fields along."""
        return None

    def longest_step(self, flow: Flow) -> Value | None:
        """A bound on the step, as a number or a field."""
        return None


@dataclass(frozen=True)
class Viscosity(Term):
    """∇·(ρν∇u)."""

    nu: float

    def sources(self, flow: Flow) -> Mapping[str, Value]:
        return {"q": flow.diffusion(self.nu * flow.rho, flow.u)}

    def longest_step(self, flow: Flow) -> Value:
        return _time(flow.rho, flow.diffusion_rate(self.nu * flow.rho))


@dataclass(frozen=True)
class Alignment(Term):
    """ν Δ(ρΩ), of which only the part across Ω counts: that is ν ∇·(ρ²∇Ω) / ρ."""

    nu: float

    def sources(self, flow: Flow) -> Mapping[str, Value]:
        weight = flow.rho * flow.rho
        return {"u": self.nu * _over(flow.diffusion(weight, flow.u), weight)}

    def longest_step(self, flow: Flow) -> Value:
        weight = flow.rho * flow.rho
        return _time(weight, self.nu * flow.diffusion_rate(weight))


@dataclass(frozen=True)
class Repulsion(Term):
    """A drift at the velocity −μ∇ρ."""

    mu: float

    def mass_flux(self, flow: Flow) -> Vector:
        return -self.mu * flow.rho * flow.grad(flow.total)

    def longest_step(self, flow: Flow) -> Value:
        # The neighbours count too, since one of them may be an inflow, which sets no step of its own.
        around = [shift(flow.total, axis, by) for axis in range(len(flow.spacing)) for by in (-1, 1)]
        return _time(1.0, self.mu * reduce(xp.maximum, around, flow.total) * flow.diffusion_rate(1.0))


@dataclass(frozen=True)
class Rotation(Term):
    """ω u⊥: the velocity turns anticlockwise at the rate ω."""

    omega: float

    def sources(self, flow: Flow) -> Mapping[str, Value]:
        return {"u": self.omega * Vector(-flow.u.y, flow.u.x)}

    def longest_step(self, flow: Flow) -> Value:
        return 1 / (STEPS_PER_RADIAN * abs(self.omega))


def _over(amount: Value, weight: Value) -> Value:
    return amount / xp.where(weight > 0, weight, 1.0)


def _time(amount: Value, rate: Value) -> Value:
    return xp.where(rate > 0, amount / xp.where(rate > 0, rate, 1.0), float("inf"))
