"""Look at a user's law from vacuum to a jam, before any run: refuse what cannot work, and note its traits."""

import math
from collections.abc import Callable

import numpy as np

from sohx.errors import InputError
from sohx.pressure.formula import Formula

_PER_DECADE, _DECADES = 200, 30  # samples of the crowding, on either side of 1 or of ρ*
_DECADES_OF_JAM = 12  # closer to ρ* than this, a formula has too few digits left to be judged
_UNDERFLOWING, _OVERFLOWING = 1e-200, 1e100  # pressures beyond which nothing is asked of a law
_ROUNDING = 1e-9  # the share of a pressure that a formula may lose, where it is trusted


class Survey:
    """Raises an InputError that goes on from "the law ...".

    `rho` are the densities looked at, and `rise` is the pressure there less that `in_vacuum`. They begin
    where the formula has its digits, which one like exp(ρ) − 1 lacks near 0.
    """

    def __init__(self, formula: Formula, limit: float) -> None:
        self.limit, limited = limit, math.isfinite(limit)
        last = _DECADES_OF_JAM if limited else _DECADES
        crowding = np.logspace(-_DECADES, last, (_DECADES + last) * _PER_DECADE + 1)
        rho = np.append(0.0, limit * crowding / (1 + crowding) if limited else crowding)
        with np.errstate(all="ignore"):
            value, slope = formula.with_slope(np, rho)
            end = _first(np.isfinite(value) & (value > _OVERFLOWING), len(rho) - 1) + 1
            rho, value, slope = rho[:end], value[:end], slope[:end]
            self._refuse(np.isnan(value), rho, "is NaN", "Make it a number at every density from 0 on")
            self._refuse(np.isinf(value), rho, "is infinite", "Make it finite")
            start = _first_trusted(formula, rho, value, slope)
            self.in_vacuum = float(value[0])
            self.rho, self.rise, self.slope = rho[start:], value[start:] - value[0], slope[start:]
            self._check_course(value[start:])
        if limited and value[-1] <= _OVERFLOWING:
            self._check_blow_up()

    @property
    def powers(self) -> np.ndarray:
        """d log p / d log z at each density, with p taken from its value in vacuum; 0 where that is 0."""
        steepness = self.slope * self.rho * (1 - self.rho / self.limit)
        return np.divide(steepness, self.rise, out=np.zeros_like(steepness), where=self.rise > 0)

    def energies(self, reference: float) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """The `rise`, and ρ ∫ rise/ρ² dρ from the density `reference`, as a function of ρ."""
        heights = self._height(self.rho)
        integrand = self.rise * np.exp(-heights)  # since dρ/ρ² = dz/z²
        panels = 0.5 * (integrand[1:] + integrand[:-1]) * np.diff(heights)
        # Summed outwards, so that huge values far away cannot swamp those nearby.
        middle = np.searchsorted(self.rho, reference or 1.0)
        work = np.concatenate([-np.cumsum(panels[:middle][::-1])[::-1], [0], np.cumsum(panels[middle:])])

        def look_up(rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            height = self._height(np.clip(rho, self.rho[0], self.rho[-1]))
            return np.interp(height, heights, self.rise), rho * np.interp(height, heights, work)

        return look_up

    def _height(self, rho: np.ndarray) -> np.ndarray:
        return np.log(rho / (1 - rho / self.limit))

    def _check_course(self, value: np.ndarray) -> None:
        rho, slope, steps = self.rho, self.slope, np.diff(value)
        never_negative = "A pressure must be >= 0"
        self._refuse(np.array([self.in_vacuum < 0]), np.zeros(1), "is negative", never_negative)
        noise = _ROUNDING * abs(value) + _UNDERFLOWING
        falls = (rho * slope < -noise) | np.append(False, steps < -noise[1:])
        if _first(value < 0, len(rho)) <= _first(falls, len(rho)):
            self._refuse(value < 0, rho, "is negative", never_negative)
        self._refuse(falls, rho, "falls with density", "Sound needs a pressure that never falls")
        self._refuse(~np.isfinite(slope), rho, "has no finite slope", "Make it smooth there")
        # Between two samples of a convex or a concave law, the slope at one of them bounds the rise.
        smooth = 4 * np.maximum(slope[1:], slope[:-1]) * np.diff(rho)
        self._refuse(steps > smooth + noise[1:], rho[1:], "jumps", "Make it continuous")
        if not self.rise[-1] > 0:
            raise InputError("is the same at every density. For no pressure at all, use Pressure(epsilon=0).")

    def _check_blow_up(self) -> None:
        """The pressure must gain about as much in each decade towards the limit, as a logarithm does."""
        gain = self.slope * (self.limit - self.rho)
        if not gain[-1] > 0.5 * gain[max(len(gain) - 3 * _PER_DECADE, 0)]:
            raise InputError(
                f"does not blow up at rho_max = {self.limit:g}, but tends to "
                f"{self.in_vacuum + self.rise[-1]:.6g}, so it cannot hold the density below that. Give the "
                "density at which it does, or no rho_max."
            )

    def _refuse(self, bad: np.ndarray, rho: np.ndarray, fault: str, cure: str) -> None:
        if bad.any():
            hint = " If it blows up there, give that density as rho_max." * bool(bad.argmax() > 1)
            raise InputError(f"{fault} at rho = {rho[bad][0]:.3g}. {cure}.{hint}")


def _first(mask: np.ndarray, otherwise: int) -> int:
    return int(mask.argmax()) if mask.any() else otherwise


def _first_trusted(formula: Formula, rho: np.ndarray, value: np.ndarray, slope: np.ndarray) -> int:
    """The first sample from which on, for a tenth of a decade, tiny steps change the value as they should."""
    change = formula.value(np, rho * (1 + _ROUNDING)) - value
    expected = _ROUNDING * rho * slope
    sound = abs(change - expected)[1:] < 0.1 * abs(expected)[1:]
    runs = np.convolve(sound, np.ones(_PER_DECADE // 10), "valid") == _PER_DECADE // 10
    first = _first(runs, 0) + 1
    # A law that is exactly flat up to there has lost nothing. Lost digits would show as stairs.
    leaves = _first(abs(value - value[0]) > _UNDERFLOWING, first)
    slopes = _first(abs(rho * slope) > _UNDERFLOWING, first)
    return 1 if min(leaves, slopes) >= first else first
