"""The Riemann problem of the Euler equations with congestion."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from sohx.arguments import flag, number
from sohx.errors import InputError
from sohx.exact.arguments import densities, finite_array, require_pressure
from sohx.exact.integrals import SoundIntegral, bisect
from sohx.pressure import OwnPressure, Pressure

_LOG_PRESSURE_RANGE = 600.0


class _Law:
    """A pressure law, or its limit for ε → 0: the background alone, and any higher pressure at ρ*.

    Pressures are taken from that in vacuum.
    """

    def __init__(self, pressure: Pressure, jammed_limit: bool) -> None:
        self.smooth: Pressure | None = pressure
        self.ceiling, self.in_vacuum = np.inf, pressure.in_vacuum
        if jammed_limit:
            self.smooth = replace(pressure, epsilon=0.0) if pressure.kappa > 0 else None
            self.ceiling = pressure.rho_max

    def pressure(self, rho: Any) -> Any:
        return 0.0 * rho if self.smooth is None else self.smooth.total(rho) - self.in_vacuum

    def density(self, p: float) -> float:
        if p == 0:
            return 0.0
        if self.smooth is None:
            return self.ceiling
        return min(float(self.smooth.density(p + self.in_vacuum)), self.ceiling)

    def sound(self, rho: Any) -> Any:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            free = 0.0 if self.smooth is None else np.sqrt(self.smooth.derivative(np.asarray(rho)))
        return np.where(rho >= self.ceiling, np.inf, free)


class _Wave:
    """The wave that runs into one of the two states. The right one is mirrored to look like the left."""

    def __init__(self, law: _Law, rho: float, u: float) -> None:
        self.law, self.rho, self.u = law, rho, u
        self.p = float(law.pressure(rho))
        self._gain = SoundIntegral(law.smooth, 1, rho) if rho > 0 and law.smooth is not None else None

    def velocity_behind(self, p: float) -> float:
        rho = self.law.density(p)
        if p > self.p:
            return self.u - np.sqrt(p - self.p) * np.sqrt(max(1 / self.rho - 1 / rho, 0))
        return self.u if self._gain is None else self.u - float(self._gain(self._gain.axis.of(rho)))

    def edges(self, p: float) -> tuple[float, float]:
        """The speeds of the wave's head and tail, which are equal for a shock."""
        if self.rho == 0:
            return -np.inf, -np.inf
        rho, u = self.law.density(p), self.velocity_behind(p)
        head = self.u - float(self.law.sound(self.rho))
        tail = u - float(self.law.sound(rho)) if np.isfinite(u) else u
        if p <= self.p:
            return head, max(head, tail)
        if u == self.u:
            return head, head
        # Lax's condition bounds the speed of a shock so weak that round-off blurs its jump.
        speed = min(np.fmax(self.u - (p - self.p) / (self.rho * (self.u - u)), tail), head)
        return speed, speed

    def sample(self, xi: np.ndarray, p: float, u_behind: float) -> np.ndarray:
        """ρ, u and p at the speeds `xi`."""
        head, tail = self.edges(p)
        ahead, behind = (self.rho, self.u, self.p), (self.law.density(p), u_behind if p > 0 else 0, p)
        state = np.where(xi < head, np.array(ahead)[:, None], np.array(behind)[:, None])
        fan = (xi >= head) & (xi < tail)
        if fan.any() and (gain := self._gain) is not None:
            axis = gain.axis
            s = bisect(
                lambda s: gain(s) + self.law.sound(axis.density(s)),
                self.u - xi[fan],
                3 * axis.lowest,
                gain.start,
            )
            rho = axis.density(s)
            state[:, fan] = rho, self.u - gain(s), self.law.pressure(rho)
        return state


class EulerRiemann:
    """The solution that starts from two constant states, each (ρ, u) or (ρ, u, v).

    Either state may be empty. With `jammed_limit` it is the limit of that solution for ε → 0.
    `rho_middle`, `u_middle` and `p_middle` describe the state between the two waves, and
    `left_wave` and `right_wave` hold the speeds of each wave's left and right edge.
    """

    def __init__(
        self, left: Sequence[float], right: Sequence[float], pressure: Pressure, *, jammed_limit: bool = False
    ) -> None:
        require_pressure("pressure", pressure)
        if flag("jammed_limit", jammed_limit) and not pressure.epsilon > 0:
            raise InputError("jammed_limit needs a law with a density limit: give pressure.epsilon > 0")
        self.left, self.right = _state("left", left, pressure), _state("right", right, pressure)
        law = _Law(pressure, jammed_limit)
        self._waves = _Wave(law, *self.left[:2]), _Wave(law, self.right[0], -self.right[1])
        self._rise, self.u_middle = self._middle_state()
        self.rho_middle = law.density(self._rise)
        self.p_middle = self._rise + law.in_vacuum
        if isinstance(pressure, OwnPressure):
            _require_single_waves(pressure, (self.left[0], self.right[0], self.rho_middle))
        (head, tail), (mirrored_head, mirrored_tail) = (wave.edges(self._rise) for wave in self._waves)
        self.left_wave = float(head), float(min(tail, self.u_middle))
        self.right_wave = float(max(-mirrored_tail, self.u_middle)), float(-mirrored_head)

    def __call__(self, x: Any, t: float, x0: float = 0.0) -> dict[str, np.ndarray]:
        """`rho`, `q_x`, `q_y` and `pressure` at the places `x` and time `t`, for a jump at `x0`."""
        offset = finite_array("x", x) - number("x0", x0)
        t = number("t", t, at_least=0)
        state = np.empty((3, *offset.shape))
        if t == 0:
            on_left = offset < 0
            for side, wave, sign in zip((on_left, ~on_left), self._waves, (1, -1), strict=True):
                state[:, side] = np.array([wave.rho, sign * wave.u, wave.p])[:, None]
        else:
            xi = np.asarray(offset / t)
            on_left = xi < self.u_middle
            for side, wave, sign in zip((on_left, ~on_left), self._waves, (1, -1), strict=True):
                rho, u, p = wave.sample(sign * xi[side], self._rise, sign * self.u_middle)
                state[:, side] = rho, sign * u, p
        rho, u, p = state
        v = np.where(on_left, self.left[2], self.right[2])
        return {"rho": rho, "q_x": rho * u, "q_y": rho * v, "pressure": p + self._waves[0].law.in_vacuum}

    def _middle_state(self) -> tuple[float, float]:
        left, right = self._waves
        if left.rho == 0 or right.rho == 0:
            return 0.0, (-np.inf if left.rho == 0 else np.inf)

        def closing_speed(log_p: float) -> float:
            return left.velocity_behind(np.exp(log_p)) + right.velocity_behind(np.exp(log_p))

        if left.rho == right.rho and left.u == -right.u and left.p > 0:
            return left.p, left.u
        high = low = np.log(max(left.p, right.p) or 1.0)
        while closing_speed(high) > 0:
            high += 5
            if high > _LOG_PRESSURE_RANGE:
                raise InputError("left and right meet so fast that the pressure overflows. Rescale them.")
        while closing_speed(low) <= 0 and low > -_LOG_PRESSURE_RANGE:
            low -= 10
        parted = closing_speed(low) <= 0
        p = np.exp(low if parted else brentq(closing_speed, low, high, xtol=1e-15, maxiter=500))
        u = (left.velocity_behind(p) - right.velocity_behind(p)) / 2
        return (0.0 if parted else float(p)), float(u)


def _require_single_waves(law: OwnPressure, densities: Sequence[float]) -> None:
    """Each wave is one shock or one fan only if p is convex in 1/ρ, that is if ρ² p′ rises."""
    survey = law.survey
    crossed = (survey.rho >= min(densities)) & (survey.rho <= max(densities))
    rho, slope = survey.rho[crossed], survey.slope[crossed]
    if (bent := np.diff(rho**2 * slope) <= 0).any():
        raise InputError(
            f"pressure: rho² dp/drho does not rise at rho = {rho[1:][bent][0]:.3g}, which these waves cross, "
            "so they are not single shocks or fans. This solution does not cover that."
        )


def _state(name: str, values: Sequence[float], pressure: Pressure) -> tuple[float, float, float]:
    state = finite_array(name, values)
    if state.shape not in ((2,), (3,)):
        raise InputError(f"{name} must be (rho, u) or (rho, u, v), not {values!r}")
    densities(f"{name} density", state[0], pressure, empty=True)
    return float(state[0]), float(state[1]), float(state[2]) if len(state) == 3 else 0.0
