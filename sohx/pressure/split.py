"""A law as the schemes take it: in an explicit and an implicit part."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from sohx.pressure.formula import Value
from sohx.pressure.laws import OwnPressure, Pressure

_LOOSE = 0.9  # the share of ρ* up to which a flow counts as free, not jammed
_DENSEST = 1 - 2.0**-50  # of ρ*: a few roundings short of it, so that a user's formula stays finite


class Split(ABC):
    """p = p(0) + p₀ + p₁: p₀ keeps a bounded slope and is taken explicitly, p₁ holds the jam.

    `thin` is the density, in units of ρ*, below which a law with no bound on its slope turns linear.
    """

    halved = False

    def __init__(self, law: Pressure, thin: float) -> None:
        self.law, self.thin, self.congested = law, thin * law.scale, law.has_limit

    @abstractmethod
    def explicit(self, xp: Any, rho: Value) -> tuple[Value, Value]:
        """p₀ and dp₀/dρ."""

    @abstractmethod
    def implicit(self, xp: Any, crowding: Value) -> tuple[Value, Value, Value, Value]:
        """ρ, p₁ and their slopes in z."""

    @abstractmethod
    def slope_under(self, pressure: float) -> float:
        """dp₁/dz at a p₁. It is dp₁/dρ in a loose flow, but falls to 0 with ε in a jam."""

    def crowding(self, rho: Value) -> Value:
        """z at a density."""
        return self.law._crowding(rho)[0]

    def loose_pressure(self) -> float:
        """The p₁ that parts free flow from a jam."""
        return float(self.implicit(np, self.crowding(_LOOSE * self.law.scale))[1])


class SplitPressure(Split):
    """That of the published law, with p₀ = κρ^γ.

    But if `halved`, as in the paper, a law with κ = 0 has p₀ = p/2 up to a knee, and from there a parabola.
    """

    def __init__(self, law: Pressure, thin: float, halved: bool = False) -> None:
        super().__init__(law, thin)
        self.halved = halved and self.congested and not law.kappa
        if self.halved:
            gap = min(law.epsilon ** (1 / (law.gamma + 2)), law.scale / 2)
            self.knee = law.scale - gap
            self.at_knee = law._singular(self.knee, self.thin)
            self.bend = self.at_knee[1] * ((law.gamma - 1) * law.scale / self.knee + 2) / gap

    def explicit(self, xp: Any, rho: Value) -> tuple[Value, Value]:
        if not self.halved:
            value, slope = self.law._power(rho, self.thin)
            return self.law.kappa * value, self.law.kappa * slope
        return self._half(xp, rho, *self.law._singular(xp.minimum(rho, self.knee), self.thin))

    def implicit(self, xp: Any, crowding: Value) -> tuple[Value, Value, Value, Value]:
        rho, rho_slope = self.law._uncrowd(crowding)
        value, slope = (self.law.epsilon * part for part in self.law._power(crowding, self.thin))
        if not self.halved:
            return rho, value, rho_slope, slope
        # Below the knee these are the law's own value and slope; above it, those at the knee.
        below = rho < self.knee
        p0, p0_slope = self._half(xp, rho, xp.minimum(value, self.at_knee[0]), self.at_knee[1])
        return rho, value - p0, rho_slope, xp.where(below, 0.5 * slope, slope - p0_slope * rho_slope)

    def crowding_under(self, pressure: Value) -> Value:
        """z at which the singular part of the law reaches `pressure`."""
        return (pressure * (1 / self.law.epsilon)) ** (1 / self.law.gamma)

    def gap_under(self, weight: float) -> float:
        """The ρ* − ρ of a jam that equals `weight` times its pressure."""
        law = self.law
        return (weight * law.epsilon * law.scale ** (2 * law.gamma)) ** (1 / (law.gamma + 1))

    def slope_under(self, pressure: float) -> float:
        return self.law.epsilon * self.law._power(self.crowding_under(pressure), self.thin)[1]

    def _half(self, xp: Any, rho: Value, value: Value, slope: Value) -> tuple[Value, Value]:
        over = xp.maximum(rho - self.knee, 0.0)
        rise = (0.5 * self.bend) * over
        return 0.5 * (value + over * (self.at_knee[1] + rise)), 0.5 * slope + rise


class OwnSplit(Split):
    """A user's law is all implicit if it has a limit, and else all explicit.

    It is worked out in float64 in any run, since nothing is known of the digits that its formula loses.
    """

    def __init__(self, law: OwnPressure, thin: float) -> None:
        super().__init__(law, thin)
        self._formula, self._survey = law.formula, law.survey
        self._linear_below = max(float(law.survey.rho[0]), self.thin if law.powers[0] < 1 else 0.0)
        self._slopes_in_z = law.survey.slope * (1 - law.survey.rho / law.limit) ** 2

    def explicit(self, xp: Any, rho: Value) -> tuple[Value, Value]:
        if self.congested:
            return 0.0 * rho, 0.0 * rho
        value, slope = self._rise(xp, xp.astype(rho, xp.float64))
        return xp.astype(value, rho.dtype), xp.astype(slope, rho.dtype)

    def implicit(self, xp: Any, crowding: Value) -> tuple[Value, Value, Value, Value]:
        crowding = np.asarray(crowding) if xp is np else crowding
        rho, rho_slope = self.law._uncrowd(xp.astype(crowding, xp.float64))
        value, slope = self._rise(xp, xp.minimum(rho, _DENSEST * self.law.scale))
        return tuple(xp.astype(part, crowding.dtype) for part in (rho, value, rho_slope, slope * rho_slope))

    def slope_under(self, pressure: float) -> float:
        return float(np.interp(pressure, self._survey.rise, self._slopes_in_z))

    def _rise(self, xp: Any, rho: Value) -> tuple[Value, Value]:
        """p − p(0) and its slope. They are linear in ρ where the formula cannot be trusted."""
        least = self._linear_below
        with np.errstate(all="ignore"):
            value, slope = self._formula.with_slope(xp, xp.maximum(rho, least))
        rise = xp.maximum(value - self.law.in_vacuum, 0.0)
        secant = rise * (1 / least)
        return xp.where(rho < least, secant * rho, rise), xp.where(
            rho < least, secant, xp.maximum(slope, 0.0)
        )


def split_of(law: Pressure, thin: float, halved: bool = False) -> Split:
    return OwnSplit(law, thin) if isinstance(law, OwnPressure) else SplitPressure(law, thin, halved)
