"""The pressure law, its inverse, and its split into an explicit and an implicit part.

Near jamming a density has too few digits left to fix a pressure, so the formulas work with the
crowding z = 1 / (1/ρ − 1/ρ*), which runs from 0 in vacuum to infinity in a jam.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from array_api_compat import array_namespace, is_array_api_obj

from sohx.errors import InputError
from sohx.keys import Declared, key

Value = Any  # a number, an array of any namespace, or a traced expression

_BISECTIONS = 64
_LARGEST_GAMMA = 20  # beyond it the pressure of a jam overflows
_ROUNDINGS_IN_A_GAP = 1000
_LOOSE = 0.9  # the share of ρ* up to which a flow counts as free, not jammed


@dataclass(frozen=True)
class Pressure(Declared):
    """p(ρ) = ε (1/ρ − 1/ρ*)^−γ + κ ρ^γ. With `epsilon=0` the density has no limit."""

    epsilon: float = key(1e-4, "ε: the smaller, the closer a jam lies to ρ*. 0 removes the limit", at_least=0)
    gamma: float = key(2.0, "The exponent γ", above=0, at_most=_LARGEST_GAMMA)
    rho_max: float = key(1.0, "The density ρ* that is never reached", above=0)
    kappa: float = key(0.0, "κ: the strength of the background pressure", at_least=0)

    @property
    def limit(self) -> float:
        """The density that is never reached."""
        return self.rho_max if self.epsilon else math.inf

    def total(self, rho: Value) -> Value:
        """The pressure at a density in [0, ρ*)."""
        rho = self._checked_density(rho)
        return self._total(rho, self._crowding(rho)[0] if self.epsilon else rho)

    def derivative(self, rho: Value) -> Value:
        """dp/dρ at a density in [0, ρ*)."""
        rho = self._checked_density(rho)
        with np.errstate(divide="ignore"):
            slope = self.kappa * self._power(rho)[1] if self.kappa else 0 * rho
            return slope + self._singular(rho)[1] if self.epsilon else slope

    def density(self, pressure: Value) -> Value:
        """The density at a pressure >= 0: the inverse of `total`."""
        if not (self.epsilon or self.kappa):
            raise InputError(
                "a pressure with epsilon = 0 and kappa = 0 is zero everywhere and has no inverse"
            )
        pressure = _as_array(pressure)
        xp = array_namespace(pressure)
        if not bool(xp.all((pressure >= 0) & xp.isfinite(pressure))):
            raise InputError("pressure must be finite and >= 0 to have a density")
        low = (pressure / (self.epsilon + self.kappa)) ** (1 / self.gamma)
        if not self.epsilon:
            return low
        high = (pressure / self.epsilon) ** (1 / self.gamma)
        for _ in range(_BISECTIONS if self.kappa else 0):
            middle = xp.sqrt(low) * xp.sqrt(high)
            short = self._total(self._uncrowd(middle)[0], middle) < pressure
            low, high = xp.where(short, middle, low), xp.where(short, high, middle)
        return xp.minimum(self._uncrowd(high)[0], self.rho_max * (1 - float(xp.finfo(pressure.dtype).eps)))

    def _checked_density(self, rho: Value) -> Value:
        rho = _as_array(rho)
        if not bool(array_namespace(rho).all((rho >= 0) & (rho < self.limit))):
            raise InputError(f"rho must lie in [0, {self.limit:g}) to have a pressure")
        return rho

    def _total(self, rho: Value, crowding: Value) -> Value:
        return self.epsilon * crowding**self.gamma + self.kappa * rho**self.gamma

    def _crowding(self, rho: Value) -> tuple[Value, Value]:
        """z and dz/dρ."""
        stretch = self.rho_max / (self.rho_max - rho)
        return rho * stretch, stretch * stretch

    def _uncrowd(self, crowding: Value) -> tuple[Value, Value]:
        """ρ and dρ/dz."""
        room = self.rho_max / (self.rho_max + crowding)
        return crowding * room, room * room

    def _power(self, base: Value, thin: float = 0.0) -> tuple[Value, Value]:
        """base^γ and its slope. For γ < 1 it turns linear below `thin`, where the slope has no bound."""
        if self.gamma >= 1 or not thin:
            factor = base ** (self.gamma - 1)
            return factor * base if self.gamma >= 1 else base**self.gamma, self.gamma * factor
        factor = (base + thin) ** (self.gamma - 1)
        return factor * base, factor * (self.gamma * base + thin) / (base + thin)

    def _singular(self, rho: Value, thin: float = 0.0) -> tuple[Value, Value]:
        """ε z^γ and its slope in ρ."""
        crowding, stretch = self._crowding(rho)
        value, slope = self._power(crowding, thin)
        return self.epsilon * value, self.epsilon * slope * stretch


def _as_array(values: Value) -> Value:
    if is_array_api_obj(values) and array_namespace(values).isdtype(values.dtype, "real floating"):
        return values
    return np.asarray(values, dtype=float)[()]


def require_resolvable(law: Pressure, dtype: np.dtype, pressure: float) -> None:
    """Refuse an ε whose jams, at about this `pressure`, lie closer to ρ* than `dtype` can tell."""
    pressure = min(pressure, 1.0)  # released programs were held to no more; the solve reports what fails
    smallest = pressure * (_ROUNDINGS_IN_A_GAP * float(np.finfo(dtype).eps) / law.rho_max) ** law.gamma
    if 0 < law.epsilon < smallest:
        gap = law.rho_max * (law.epsilon / pressure) ** (1 / law.gamma)
        wider = " or dtype='float64'" if dtype == np.float32 else " or a larger gamma"
        raise InputError(
            f"epsilon = {law.epsilon:g} is too small for {dtype.name} with gamma = {law.gamma:g}: a jam "
            f"would lie within a fraction {gap:.1e} of rho_max, which rounding cannot tell from rho_max. "
            f"Use epsilon >= {1.05 * smallest:.2g}{wider}."
        )


class SplitPressure:
    """p = p₀ + p₁: p₀ keeps a bounded slope and is taken explicitly, p₁ holds the jam.

    p₀ = κρ^γ. But if `halved`, as in the paper, a law with κ = 0 has p₀ = p/2 up to a knee, and from there a
    parabola. `thin` is the density, in units of ρ*, below which a law with γ < 1 turns linear.
    """

    def __init__(self, law: Pressure, thin: float, halved: bool = False) -> None:
        self.law, self.thin = law, thin * law.rho_max
        self.congested = law.epsilon > 0
        self.halved = halved and self.congested and not law.kappa
        if self.halved:
            gap = min(law.epsilon ** (1 / (law.gamma + 2)), law.rho_max / 2)
            self.knee = law.rho_max - gap
            self.at_knee = law._singular(self.knee, self.thin)
            self.bend = self.at_knee[1] * ((law.gamma - 1) * law.rho_max / self.knee + 2) / gap

    def explicit(self, xp: Any, rho: Value) -> tuple[Value, Value]:
        """p₀ and dp₀/dρ."""
        if not self.halved:
            value, slope = self.law._power(rho, self.thin)
            return self.law.kappa * value, self.law.kappa * slope
        return self._half(xp, rho, *self.law._singular(xp.minimum(rho, self.knee), self.thin))

    def implicit(self, xp: Any, crowding: Value) -> tuple[Value, Value, Value, Value]:
        """ρ, p₁ and their slopes in z."""
        rho, rho_slope = self.law._uncrowd(crowding)
        value, slope = (self.law.epsilon * part for part in self.law._power(crowding, self.thin))
        if not self.halved:
            return rho, value, rho_slope, slope
        # Below the knee these are the law's own value and slope; above it, those at the knee.
        below = rho < self.knee
        p0, p0_slope = self._half(xp, rho, xp.minimum(value, self.at_knee[0]), self.at_knee[1])
        return rho, value - p0, rho_slope, xp.where(below, 0.5 * slope, slope - p0_slope * rho_slope)

    def crowding(self, rho: Value) -> Value:
        """z at a density."""
        return self.law._crowding(rho)[0]

    def crowding_under(self, pressure: Value) -> Value:
        """z at which the singular part of the law reaches `pressure`."""
        return (pressure * (1 / self.law.epsilon)) ** (1 / self.law.gamma)

    def loose_pressure(self) -> float:
        """The p₁ that parts free flow from a jam."""
        return float(self.implicit(np, self.crowding(_LOOSE * self.law.rho_max))[1])

    def slope_under(self, pressure: float) -> float:
        """dp₁/dz at a p₁. It is dp₁/dρ in a loose flow, but falls to 0 with ε in a jam."""
        return self.law.epsilon * self.law._power(self.crowding_under(pressure), self.thin)[1]

    def _half(self, xp: Any, rho: Value, value: Value, slope: Value) -> tuple[Value, Value]:
        over = xp.maximum(rho - self.knee, 0.0)
        rise = (0.5 * self.bend) * over
        return 0.5 * (value + over * (self.at_knee[1] + rise)), 0.5 * slope + rise
