"""The small waves of any model about a uniform state."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sohx.arguments import number
from sohx.errors import InputError
from sohx.exact.arguments import finite_array
from sohx.exact.equations import PHASES, rates
from sohx.exact.relaxing import Relaxation
from sohx.exact.uniform import Uniform, has_corner, rows_of, slope
from sohx.models.base import Model
from sohx.stencils.parts import Vector
from sohx.stencils.storage import GHOSTS

_NUDGE = 1e-5  # of each field's size: rounding then costs the slopes 1e-11 of the terms
_NEUTRAL = 1e-9  # a growth below this share of the fastest rate is rounding
_COPIES = 2 * GHOSTS + 1  # along each axis: as far as a term can reach
_STEADY = 1e-6  # how far off a state may be, so that one which was typed with seven digits will do


class SmallWaves(NamedTuple):
    """Each field departs from the state by the real part of shape · exp(growth t + i (k·x − frequency t)).

    The last axis counts the waves, from that which grows fastest; equals go from slow to fast. `speed` is
    frequency / k. `shape` has rho, u_x, u_y, q_x, q_y and the carried fields, with groups as a first axis.
    """

    growth: np.ndarray
    speed: np.ndarray
    frequency: np.ndarray
    shape: dict[str, np.ndarray]


def small_waves(
    model: Model, state: Mapping[str, Any], k: Any, direction: Any = 0.0, *, instant: float = 1e-6
) -> SmallWaves:
    """The waves of wavenumber `k` that run at the angle `direction` to the x axis, on a steady state.

    `state` is like `initial`, with numbers for fields. A `relax` that takes less time than `instant` is a
    constraint, and the waves that break it are not listed.
    """
    _require_linearisable(model)
    uniform, instant = Uniform(model, state), number("instant", instant, at_least=0)
    k, direction = finite_array("k", k), finite_array("direction", direction)
    try:
        k, direction = np.broadcast_arrays(k, direction)
    except ValueError:
        raise InputError(
            f"k and direction have shapes {k.shape} and {direction.shape}, which clash"
        ) from None
    # The first wave is the uniform one, by which the state is judged.
    vector = Vector(*(np.append(0.0, k * along(direction))[:, None] for along in (np.cos, np.sin)))
    with np.errstate(all="ignore"):
        _require_no_neighbours(model, uniform)
        push, jacobians = _linearised(model, uniform, vector)
        relaxation = Relaxation(model, uniform, instant)
        turning = relaxation.turning(push)
    projection = relaxation.projection
    jacobians = projection @ (jacobians + relaxation.jacobian + turning) @ projection
    _require_steady(uniform, relaxation, push, jacobians[0])

    free = np.linalg.svd(projection)[0][:, : round(np.trace(projection))]
    exponents, shapes = np.linalg.eig(free.T @ jacobians[1:] @ free)
    count = free.shape[1]
    return _listed(
        model, uniform, k, exponents.reshape(*k.shape, count), (free @ shapes).reshape(*k.shape, *free.shape)
    )


def _require_linearisable(model: Any) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model must be a model such as sohx.SOH(), not {model!r:.60}")
    if type(model).bind is not Model.bind:
        raise InputError(
            f"{type(model).__name__} has a binding of its own, which exists only on a grid, so it cannot be "
            "linearised. Write its terms as sources(self, flow)."
        )
    if model.pressure.varies:
        raise InputError("model.pressure has a field for rho_max, but small waves need a number")


def _require_no_neighbours(model: Model, uniform: Uniform) -> None:
    """Lay copies of the state where `ahead` and `behind` look. If one changes, the others must not answer."""
    nudge = np.zeros((len(uniform.values), _COPIES, _COPIES, len(PHASES)))
    nudge[:, 0, 0] = _NUDGE * (uniform.sizes * np.cos(np.arange(len(nudge))))[:, None] * np.cos(PHASES)
    plain, nudged = (
        rows_of(
            rates(model, uniform.named(uniform.values[:, None, None, None] + n), Vector(1, 1), uniform.total)
        )
        for n in (0 * nudge, nudge)
    )
    if (abs(nudged - plain) > 0).any(axis=(0, 3)).ravel()[1:].any():
        raise InputError(
            f"the terms of {type(model).__name__} use ahead or behind, which exist only on a grid, so they "
            "cannot be linearised. Write them with flow.grad, flow.div and the like."
        )


def _linearised(model: Model, uniform: Uniform, k: Vector) -> tuple[np.ndarray, np.ndarray]:
    """The rates at the state, and for each wave their Jacobian, in units of the state's sizes."""
    values, sizes = uniform.values[:, None, None], uniform.sizes[:, None, None]
    wave, name = np.cos(PHASES) + 0 * k.x, type(model).__name__

    def answer(offset: np.ndarray) -> np.ndarray:
        state = uniform.named(values + sizes * offset[:, None, None] * wave)
        return rows_of(rates(model, state, k, uniform.total)) / sizes

    nudges = _NUDGE * np.eye(len(values))
    push, slopes = answer(0 * nudges[0])[:, 0, 0], np.array(list(map(partial(slope, answer), nudges)))
    if not (np.isfinite(push).all() and np.isfinite(slopes).all()):
        raise InputError(f"the terms of {name} give NaN or infinity at this state, or next to it")
    noise = _STEADY * (abs(slopes).max(axis=(0, 1, 3))[:, None] + abs(push).max())
    for index, nudge in enumerate(nudges):
        if has_corner(answer, nudge, noise).any():
            raise InputError(
                f"the terms of {name} have a corner or a jump in {uniform.title(index)} at this state, so "
                "small waves obey no linear equation. Smooth it, or take another state."
            )
    return push, (slopes @ np.exp(-1j * PHASES)).T * (2 / len(PHASES))


def _require_steady(uniform: Uniform, relaxation: Relaxation, push: np.ndarray, jacobian: np.ndarray) -> None:
    if (jump := abs(relaxation.jump)).max() > _STEADY:
        row = jump.argmax()
        value = uniform.values[row] + uniform.sizes[row] * relaxation.jump[row]
        raise InputError(f"state is not steady: relax takes {uniform.title(row)} to {value:.8g} at once")
    rate = relaxation.projection @ push + relaxation.rate
    if abs(rate).max() > _STEADY * (abs(jacobian).max() + abs(push).max()) + relaxation.least_rate:
        row = abs(rate).argmax()
        raise InputError(
            f"state is not steady: {uniform.title(row)} changes at the rate "
            f"{rate[row] * uniform.sizes[row]:.3g}. Give a state at which the model's sources balance."
        )


def _listed(
    model: Model, uniform: Uniform, k: np.ndarray, exponents: np.ndarray, shapes: np.ndarray
) -> SmallWaves:
    rounding = _NEUTRAL * abs(exponents).max(axis=-1, keepdims=True)
    growth, frequency = np.where(abs(exponents.real) > rounding, exponents.real, 0.0), -exponents.imag
    outgrown = (growth[..., None, :] > (growth + rounding)[..., None]).sum(axis=-1)
    order = np.lexsort((frequency * np.copysign(1, k)[..., None], outgrown))
    growth, frequency = (np.take_along_axis(part, order, -1) for part in (growth, frequency))
    speed = frequency / np.where(k == 0, np.nan, k)[..., None]

    rows = np.moveaxis(np.take_along_axis(shapes, order[..., None, :], -1), -2, 0)
    column = (-1, *(1,) * growth.ndim)
    rows = rows / np.take_along_axis(rows, abs(rows).argmax(axis=0)[None], 0) * uniform.sizes.reshape(column)
    wave, state = uniform.named(rows), uniform.named(uniform.values.reshape(column))
    q = state.rho * wave.u + wave.rho * state.u
    named = zip((*uniform.names, "q_x", "q_y"), (wave.rho, *wave.u, *wave.carried, *q), strict=True)
    shape = {name: np.array(list(part)) if model.grouped else part[0] for name, part in named}
    return SmallWaves(growth, speed, frequency, shape)
