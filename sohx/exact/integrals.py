"""Integrals of the sound speed over density, accurate from vacuum to jamming."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import exprel

from sohx.pressure import Pressure

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def bisect(increasing: Callable[[np.ndarray], Any], target: Any, low: Any, high: Any) -> np.ndarray:
    """Where `increasing` meets each `target`, or the nearer end. Infinite values do no harm."""
    target, low, high = np.broadcast_arrays(target, low, high)
    for _ in range(64):
        middle = (low + high) / 2
        below = increasing(middle) < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


class LogDensity:
    """The coordinate s = −ln(1/ρ − 1/ρ*), in which every law is smooth up to both ends."""

    def __init__(self, pressure: Pressure) -> None:
        self._least_volume = 1 / pressure.limit
        self._densest = np.nextafter(pressure.limit, 0)
        self.lowest = -230.0
        # Past this, ρ rounds to ρ*.
        self.highest = np.log(pressure.limit * 2.0**50) if pressure.has_limit else 230.0

    def of(self, rho: Any) -> Any:
        with np.errstate(divide="ignore"):
            s = np.log(rho) - np.log1p(-np.minimum(rho * self._least_volume, 1))
        return np.minimum(s, self.highest)

    def density(self, s: Any) -> Any:
        return np.minimum(np.exp(s) * self.slope(s), self._densest)

    def slope(self, s: Any) -> Any:
        """d ln ρ / ds."""
        return 1 / (1 + self._least_volume * np.exp(s))


class SoundIntegral:
    """∫ aᵐ d ln ρ from the density `start`, with a² = p′(ρ), as a function of `LogDensity`.

    m = 1 is the change of velocity through a rarefaction, and m = 2 is the enthalpy.
    """

    def __init__(self, pressure: Pressure, power: int, start: float) -> None:
        self.axis = LogDensity(pressure)
        self._pressure, self._power = pressure, power
        self._width = 1 / (pressure.powers[1] + 2)
        self.start = float(self.axis.of(start))
        below = max(int((self.start - self.axis.lowest) / self._width), 0)
        above = int((self.axis.highest - self.start) / self._width)
        self._edges = self.start + self._width * np.arange(-below, above + 1)
        # Summed outwards, so that huge values far away cannot swamp those near the start.
        panels = self._panel(self._edges[:-1], self._edges[1:])
        with np.errstate(over="ignore"):
            downwards, upwards = np.cumsum(panels[:below][::-1]), np.cumsum(panels[below:])
        self._table = np.concatenate([-downwards[::-1], [0], upwards])

    def __call__(self, s: Any) -> np.ndarray:
        first = self._edges[0]
        inside = np.maximum(s, first)
        index = np.searchsorted(self._edges, inside, side="right") - 1
        tabulated = self._table[index] + self._panel(self._edges[index], inside)
        # Below the table the law is a pure power, and the integral is known.
        rate = self._power * (self._pressure.powers[0] - 1) / 2
        depth = np.minimum(s - first, 0)
        with np.errstate(invalid="ignore", over="ignore"):
            tail = np.where(np.isinf(depth), -1 / rate if rate > 0 else -np.inf, depth * exprel(rate * depth))
            return tabulated + np.where(depth < 0, self._integrand(first) * tail, 0)

    def density(self, value: Any) -> np.ndarray:
        """The density at which the integral is `value`; zero where none is low enough."""
        s = bisect(self, value, 3 * self.axis.lowest, self.axis.highest)
        return np.where(value <= self(3 * self.axis.lowest), 0.0, self.axis.density(s))

    def _integrand(self, s: Any) -> Any:
        with np.errstate(over="ignore"):
            return self._pressure.derivative(self.axis.density(s)) ** (self._power / 2) * self.axis.slope(s)

    def _panel(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        half = np.asarray((high - low) / 2)
        points = np.asarray(low)[..., None] + half[..., None] * (_NODES + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(half == 0, 0, half * (self._integrand(points) @ _WEIGHTS))
