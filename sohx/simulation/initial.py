"""Check the fields that users give for the start and for inflows, and turn them into conserved values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sohx.arguments import suggestion
from sohx.errors import InputError
from sohx.models import Model
from sohx.models.drive import Drive, Sample
from sohx.models.state import State
from sohx.space.domain import Domain
from sohx.space.grid import SIDES, Grid
from sohx.space.sampling import Points
from sohx.space.timed import Moment, depends_on_time
from sohx.stencils.storage import X


def initial_values(model: Model, domain: Domain, initial: Any) -> list[np.ndarray]:
    """The conserved quantities in this rank's rows, each as (group, y, x)."""
    given = model.initial_fields(domain, _as_mapping(model, initial))
    if domain.covered is None:
        return _conserved(model, "initial", given, domain.points, domain.dtype, domain.solid)
    around = _sampled(model, "initial", given, domain.grid.points(domain.covered.rows))
    fields = domain.covered.filled(around)
    return _checked(model, "initial", fields, domain.points, domain.dtype, None)


def check_initial(model: Model, grid: Grid, initial: Any) -> None:
    """Refuse a bad initial state cheaply, by a sample of at most 64 × 256 cells. `Simulation` checks all."""
    rows, columns = (slice(None, None, -(-n // most)) for n, most in zip(grid.shape, (64, 256), strict=True))
    solid = grid.open_volume(rows)[:, columns] == 0 if grid.is_cut else None
    _conserved(model, "initial", initial, grid.points(rows, columns), np.dtype(float), solid)


def inflow_values(model: Model, domain: Domain, groups: int) -> dict[str, np.ndarray]:
    """By side, the conserved quantities beyond it at the start, as (group, quantity, position along it)."""
    return {
        side: _along_side(_beyond(model, domain, side, Moment(domain.side_points(side)), groups), groups)
        for side in domain.sides_of_kind("inflow")
    }


class TimedInflow(Drive):
    """One of the `timed_sides` of a state. Collective."""

    def __init__(self, model: Model, state: State, side: str) -> None:
        domain = state.domain
        self._model, self._state, self.side = model, state, side
        self._moment = Moment(domain.side_points(side))
        super().__init__(f"boundary.{side}", domain.grid.sides[side].state, domain, self._moment.shape)
        self.fingerprint = self.examine(split=side in SIDES[X])

    def sample(self, time: float, before: bool = False) -> Sample:
        moment = self._moment.at(time, before)
        return _beyond(self._model, self.domain, self.side, moment, len(self._state.groups))

    def apply(self, values: Sample) -> None:
        self._state.inflow[self.side] = _along_side(values, len(self._state.groups))

    def unit(self, duration: float) -> float:
        return self._model.pressure.scale


def _beyond(model: Model, domain: Domain, side: str, points: Points, groups: int) -> list[np.ndarray]:
    label = f"boundary.{side}"
    values = _conserved(model, label, domain.grid.sides[side].state, points, domain.dtype, None)
    if len(values[0]) not in (1, groups):
        raise InputError(f"{label} gives {len(values[0])} groups, but the initial state has {groups}")
    return values


def _along_side(quantities: list[np.ndarray], groups: int) -> np.ndarray:
    values = np.stack(quantities, axis=1)
    return np.broadcast_to(values, (groups, *values.shape[1:])).reshape(groups, len(quantities), -1)


def _as_mapping(model: Model, initial: Any) -> Mapping[str, Any]:
    if hasattr(initial, "data_vars"):
        return {name: initial[name] for name in model.input_names if name in initial.data_vars}
    if not isinstance(initial, Mapping | None):
        raise InputError(f"initial must be a dict of fields or a frame of output, not {initial!r:.60}")
    return initial or {}


def _conserved(
    model: Model,
    label: str,
    given: Mapping[str, Any],
    points: Points,
    dtype: np.dtype,
    solid: np.ndarray | None,
) -> list[np.ndarray]:
    return _checked(model, label, _sampled(model, label, given, points), points, dtype, solid)


def _sampled(model: Model, label: str, given: Mapping[str, Any], points: Points) -> dict[str, np.ndarray]:
    for name in given:
        if name not in model.input_names:
            raise InputError(
                f"{label} has no field {name!r} in this model. {suggestion(name, model.input_names)}"
            )
        if not isinstance(points, Moment) and depends_on_time(given[name]):
            raise InputError(f"{label}.{name} cannot depend on time. Give its value at the start.")
    if "rho" not in given:
        raise InputError(f"{label}.rho is missing. This model takes: {', '.join(model.input_names)}.")
    fields = {
        name: points.sample(f"{label}.{name}", field, grouped=model.grouped) for name, field in given.items()
    }
    groups = max(len(values) for values in fields.values()) if model.grouped else 1
    for name, values in fields.items():
        if model.grouped and len(values) not in (1, groups):
            raise InputError(f"{label}.{name} has {len(values)} groups, but another field has {groups}")
        fields[name] = np.broadcast_to(values, (groups, *points.shape))
    return fields


def _checked(
    model: Model,
    label: str,
    fields: Mapping[str, np.ndarray],
    points: Points,
    dtype: np.dtype,
    solid: np.ndarray | None,
) -> list[np.ndarray]:
    groups = len(fields["rho"])
    if solid is not None:
        fields = {name: np.where(solid, 0.0, values) for name, values in fields.items()}

    rho, limit = fields["rho"], model.pressure.limit
    if (rho < 0).any():
        raise InputError(f"{label}.rho must be >= 0, but is {rho[rho < 0][0]:g} at {points.place(rho < 0)}")
    total = rho.astype(dtype, copy=False).sum(axis=0)
    if (full := total >= limit).any():
        raise InputError(
            f"{label}.rho{', summed over groups,' * (groups > 1)} must stay below rho_max = {limit:g}, "
            f"but is {total[full][0]:.8g} at {points.place(full)}. Lower it, or raise rho_max."
        )
    try:
        momentum = model.momentum(fields, points.place)
    except InputError as error:
        raise InputError(f"{label}.{error}") from None
    return [rho, *momentum, *(rho * fields.get(name, 0.0) for name in model.carried)]
