"""Plane waves of the SOH model along x. A state is (ρ, θ), with θ the angle of Ω to the x axis.

`family` is −1 for the slow wave ξ₋ and +1 for the fast wave ξ₊.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from sohx.arguments import number
from sohx.errors import InputError
from sohx.exact.arguments import densities, finite_array, require_free_flock
from sohx.exact.integrals import LogDensity, SoundIntegral, bisect

if TYPE_CHECKING:
    from sohx.models import SOH

_SAMPLES = 2001  # points at which a wave is checked for breaking


class WaveCurve(NamedTuple):
    """The states that one wave joins to a given state, and the wave's speed at each."""

    rho: np.ndarray
    theta: np.ndarray
    speed: np.ndarray


def characteristic_speeds(model: "SOH", rho: Any, theta: Any) -> tuple[np.ndarray, np.ndarray]:
    """The speeds (ξ₋, ξ₊) of small waves."""
    require_free_flock(model)
    rho = densities("rho", rho, model.pressure, empty=model.pressure.powers[0] >= 1)
    theta = finite_array("theta", theta)
    return _speed(model, rho, theta, -1), _speed(model, rho, theta, 1)


def shock_curve(model: "SOH", state: Sequence[float], theta: Any, family: int) -> WaveCurve:
    """The states of direction `theta` that a jump joins to `state`, in the conservative form.

    That form conserves ρ and ln tan(θ/2). The Vicsek model and the schemes select other shocks,
    so only weak ones agree with a run.
    """
    rho0, theta0, theta = _wave_arguments(model, state, theta, family)
    enthalpy = SoundIntegral(model.pressure, 2, rho0)
    axis = enthalpy.axis
    jump_f1 = np.log(np.tan(theta / 2) / np.tan(theta0 / 2))
    jump_f2 = np.log(np.sin(theta) / np.sin(theta0))

    def imbalance(s: Any) -> np.ndarray:
        """Negative at ρ₀, with one root on either side at most."""
        rho = axis.density(s)
        jump_flux = rho * np.cos(theta) - rho0 * np.cos(theta0)
        with np.errstate(over="ignore"):
            return jump_flux * jump_f1 - (rho - rho0) * (model.c * jump_f2 - model.lam * enthalpy(s))

    denser = family * (np.cos(theta) - np.cos(theta0)) > 0
    end = np.where(denser, axis.highest, axis.lowest)
    if (lost := imbalance(end) < 0).any():
        raise _out_of_reach(theta[lost].flat[0])
    way = bisect(lambda way: imbalance(enthalpy.start + way * (end - enthalpy.start)), 0, 0 * theta, 1)
    weak = abs(jump_f1) < 1e-8
    s = enthalpy.start + way * (end - enthalpy.start)
    rho = np.where(jump_f1 == 0, rho0, axis.density(s))
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = model.speed * (model.c * jump_f2 - model.lam * enthalpy(s)) / jump_f1
    return WaveCurve(rho, theta, np.where(weak, _speed(model, rho0, theta0, family), speed))


def rarefaction_curve(model: "SOH", state: Sequence[float], theta: Any, family: int) -> WaveCurve:
    """The states of direction `theta` that a smooth wave joins to `state`, and their speeds ξ."""
    rho0, theta0, theta = _wave_arguments(model, state, theta, family)
    return _integral_curve(model, rho0, theta0, theta, family)(theta)


def rarefaction_fan(
    model: "SOH", left: Sequence[float], theta_right: float, family: int, x: Any, t: float, x0: float = 0.0
) -> dict[str, np.ndarray]:
    """`rho`, `omega_x` and `omega_y` in the fan from `left` to `theta_right` that opens at `x0`."""
    rho0, theta0, end = _wave_arguments(model, left, number("theta_right", theta_right), family)
    offset, t = finite_array("x", x) - number("x0", x0), number("t", t, at_least=0)
    curve = _integral_curve(model, rho0, theta0, end, family)

    def along(way: np.ndarray) -> WaveCurve:
        return curve(theta0 + way * (end - theta0))

    if (np.diff(along(np.linspace(0, 1, _SAMPLES)).speed) < -1e-12).any():
        raise InputError(
            f"theta_right = {theta_right:g} is not reached by a fan of family {family:+d}: the speed "
            "falls on the way, so a shock forms. Turn the other way, or less far."
        )
    return _fields(along(bisect(lambda way: t * along(way).speed, offset, 0.0, 1.0)))


def simple_wave(
    model: "SOH",
    state: Sequence[float],
    theta: Callable[[np.ndarray], Any],
    family: int,
    x: Any,
    t: float,
) -> dict[str, np.ndarray]:
    """`rho`, `omega_x` and `omega_y` in a smooth wave of any height, until it breaks.

    It starts with the direction `theta(x)`, which must be bounded and defined for all x, and
    with the density of the rarefaction curve through `state`.
    """
    x, t = finite_array("x", x), number("t", t, at_least=0)
    if not callable(theta):
        raise InputError(f"theta must be a function of x, not {theta!r}")
    low, high = x.min(), x.max()
    # Widen the interval until it holds the foot of every characteristic that ends in x.
    for _ in range(20):
        feet = np.linspace(low, high, _SAMPLES)
        rho0, theta0, angles = _wave_arguments(model, state, theta(feet) + 0 * feet, family)
        curve = _integral_curve(model, rho0, theta0, angles, family)
        travel = t * curve(angles).speed
        if low <= x.min() - travel.max() and high >= x.max() - travel.min():
            break
        low, high = min(low, x.min() - 1.5 * abs(travel).max()), max(high, x.max() + 1.5 * abs(travel).max())
    else:
        raise InputError("theta gives speeds without bound. Keep it within a fixed range.")
    if (np.diff(feet + travel) < 0).any():
        raise InputError(f"t = {t:g} is past the time at which the wave breaks. Ask for an earlier one.")

    def starting_at(foot: np.ndarray) -> WaveCurve:
        return curve(theta(foot) + 0 * foot)

    return _fields(starting_at(bisect(lambda foot: foot + t * starting_at(foot).speed, x, low, high)))


def _drift(model: "SOH", rho: Any, theta: Any, family: int) -> Any:
    """ξ − cos θ, for a flock of unit speed."""
    lag = (model.c - 1) * np.cos(theta) / 2
    stiffness = model.lam * model.pressure.derivative(rho) * np.sin(theta) ** 2
    return lag + family * np.sqrt(lag**2 + stiffness)


def _speed(model: "SOH", rho: Any, theta: Any, family: int) -> Any:
    return model.speed * (np.cos(theta) + _drift(model, rho, theta, family))


def _integral_curve(
    model: "SOH", rho0: float, theta0: float, angles: np.ndarray, family: int
) -> Callable[[np.ndarray], WaveCurve]:
    """The rarefaction curve through (ρ₀, θ₀), as a function on the range of `angles`."""
    axis = LogDensity(model.pressure)
    start = float(axis.of(rho0))

    def slope(theta: float, s: np.ndarray) -> np.ndarray:
        s = np.clip(s, axis.lowest, axis.highest)
        return -np.sin(theta) / (_drift(model, axis.density(s), theta, family) * axis.slope(s))

    def branch(end: float) -> Callable[[np.ndarray], np.ndarray]:
        if end == theta0:
            return lambda theta: np.full(theta.shape, start)

        def room(theta: float, s: np.ndarray) -> float:
            return min(s[0] - start + 25, axis.highest - 12 - s[0])

        room.terminal = True  # type: ignore[attr-defined]
        with np.errstate(all="ignore"):
            path = solve_ivp(
                slope,
                (theta0, end),
                [start],
                "DOP853",
                dense_output=True,
                events=room,
                rtol=1e-12,
                atol=1e-12,
            )
        if path.status != 0:
            raise _out_of_reach(end, path.t[-1])
        return lambda theta: path.sol(theta)[0] if theta.size else theta

    down, up = branch(min(angles.min(), theta0)), branch(max(angles.max(), theta0))

    def curve(theta: np.ndarray) -> WaveCurve:
        theta = np.asarray(theta)
        s, lower = np.empty(theta.shape), theta < theta0
        s[lower], s[~lower] = down(theta[lower]), up(theta[~lower])
        rho = axis.density(s)
        return WaveCurve(rho, theta, _speed(model, rho, theta, family))

    return curve


def _wave_arguments(
    model: "SOH", state: Sequence[float], theta: Any, family: int
) -> tuple[float, float, np.ndarray]:
    require_free_flock(model)
    if isinstance(family, bool) or family not in (-1, 1):
        raise InputError(f"family must be -1 (the slow wave) or +1 (the fast wave), not {family!r}")
    if (pair := finite_array("state", state)).shape != (2,):
        raise InputError(f"state must be (rho, theta), not {state!r}")
    densities("state density", pair[0], model.pressure, empty=False)
    angles = finite_array("theta", theta)
    half_turns = np.append(angles, pair[1]) / np.pi
    if angles.size == 0 or (half_turns % 1 == 0).any() or np.ptp(np.floor(half_turns)) > 0:
        raise InputError(
            "theta and the state's angle must lie strictly between the same two multiples of π: "
            "the waves degenerate where the flock heads along x"
        )
    return float(pair[0]), float(pair[1]), angles


def _out_of_reach(theta: float, last: float | None = None) -> InputError:
    where = "before that" if last is None else f"at theta = {last:.6g}"
    return InputError(f"theta = {theta:g} is out of reach: the curve ends in vacuum or a full jam {where}")


def _fields(curve: WaveCurve) -> dict[str, np.ndarray]:
    return {"rho": curve.rho, "omega_x": np.cos(curve.theta), "omega_y": np.sin(curve.theta)}
