"""A model's `relax` gives the velocity after some time. This finds the equation that it solves."""

from functools import partial
from operator import itemgetter

import numpy as np
from array_api_compat import numpy as array_api
from numpy.polynomial import polynomial

from sohx.errors import InputError
from sohx.exact.uniform import Uniform, has_corner, rows_of, slope
from sohx.models.base import Model
from sohx.models.state import Fluid
from sohx.stencils.kernels import Cell, Evaluator
from sohx.stencils.parts import ByGroup, Vector, over_groups, total
from sohx.stencils.storage import Parameter, Total

_TIMES = 2.0 ** np.arange(-200, 100)  # among which that of the relaxation is sought, in any units
_NUDGE = 1e-3  # of each field's size. Derivatives are nested here, so a smaller one would be noisier
_CHANGE = 1e-2  # that the relaxation makes between two samples: a quintic through them errs by 1e-10
_SAMPLES = np.arange(6.0)
_SETTLED = 40  # e-folds, after which only rounding is left
_NOISE = 1e-6


class _OnNumbers(Evaluator):
    xp = array_api

    def scalar(self, source: Parameter | Total) -> float:
        return source.value


class Relaxation:
    """An instant map, whose Jacobian is `projection`, and then a `rate`, with its `jacobian`.

    All are in units of the state's `sizes`. What takes less time than `instant` belongs to the map.
    """

    def __init__(self, model: Model, uniform: Uniform, instant: float) -> None:
        self._model, self._uniform, self._title = model, uniform, f"{type(model).__name__}.relax"
        self._axes = np.eye(len(uniform.values))
        here, start = 0 * uniform.values, _TIMES[0]
        while (gap := self._gap(start)) < _CHANGE * instant and start < _SETTLED * instant:
            start += _SETTLED * gap / _CHANGE
        self._times = start + gap * _SAMPLES
        # The weights that give the value and the slope at dt = 0 of the polynomial through the samples.
        self._weights = polynomial.polyfit(self._times / gap, np.eye(len(_SAMPLES)), len(_SAMPLES) - 1)[:2]
        self._weights[1] /= gap

        self.least_rate = _NOISE * _CHANGE / gap  # that it can tell from none
        self.jump, self.rate = self._parts(here)
        self.projection, self.jacobian = self._jacobians(here)
        if not np.isfinite([self.projection, self.jacobian]).all():
            raise InputError(f"{self._title} gives NaN or infinity at this state")
        for index, axis in enumerate(self._axes):
            if has_corner(partial(self._after, times=self._times), _NUDGE * axis, _NOISE).any():
                raise InputError(f"{self._title} has a corner or a jump in {uniform.title(index)} here")
        if abs(self.projection @ self.projection - self.projection).max() > _NOISE:
            raise InputError(
                f"{self._title} acts in less than instant = {instant:g}, but does not settle. It must give "
                "the velocity after dt. If it does, pass instant=0 to list its fast waves too."
            )

    def turning(self, push: np.ndarray) -> np.ndarray:
        """What a steady push against the instant map adds to the Jacobian: SOH turns towards a force."""
        if not (size := abs(push).max()) or np.allclose(self.projection, self._axes, rtol=0, atol=_NOISE):
            return 0 * self._axes
        return size * slope(self._jacobians, push * (_NUDGE / size))[0]

    def _gap(self, start: float) -> float:
        """The time in which it changes the state or its neighbours by `_CHANGE`, from a time `start` on."""
        times = start + _TIMES
        around = [slope(partial(self._after, times=times), _NUDGE * axis) for axis in self._axes]
        seen = np.concatenate([self._after(0 * self._uniform.values, times), *around])
        too_far = ~(abs(seen - seen[:, :1]).max(axis=0) <= _CHANGE)
        return float(_TIMES[max(too_far.argmax() - 1, 0) if too_far.any() else -1])

    def _jacobians(self, offset: np.ndarray) -> np.ndarray:
        columns = [slope(lambda nudge: self._parts(offset + nudge), _NUDGE * axis) for axis in self._axes]
        return np.stack(columns, axis=-1)

    def _parts(self, offset: np.ndarray) -> np.ndarray:
        """Where the map takes this offset from the state, and the rate there."""
        after = self._after(offset, self._times).T
        return self._weights @ (after - after[0]) + [after[0], 0 * offset]

    def _after(self, offset: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The offset from the state after each of some times, as (row, time)."""
        values, sizes = self._uniform.values[:, None], self._uniform.sizes[:, None]
        state = self._uniform.named(values + sizes * offset[:, None] + 0 * times)
        found = []
        for group in range(self._uniform.groups):
            rho, u, carried = (over_groups(itemgetter(group), part) for part in state)
            fluid = Fluid(group, rho, total(state.rho)[0], u, list(carried), u)
            found.append(self._model.relax(Cell(_OnNumbers()), fluid, times))
        relaxed = state._replace(u=Vector(*map(ByGroup, zip(*found, strict=True))))
        return (rows_of(relaxed) - values) / sizes
