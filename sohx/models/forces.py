"""Exterior forces and potentials."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.keys import key
from sohx.keys.kinds import FIELD, TWO_FIELDS
from sohx.models.base import Model
from sohx.models.binding import Binding
from sohx.models.state import Fluid, State, Vector
from sohx.space.domain import Domain
from sohx.stencils.kernels import Cell
from sohx.stencils.storage import Field, X, Y


@dataclass(frozen=True)
class Steered(Model):
    """A model that an exterior `force` (a pair of fields) or `potential` (a field) accelerates."""

    _: KW_ONLY
    force: Any = key(None, "An acceleration along x and along y, fixed in time", kind=TWO_FIELDS)
    potential: Any = key(None, "Minus its gradient is added to the acceleration", kind=FIELD)

    def __post_init__(self) -> None:
        super().__post_init__()
        is_pair = isinstance(self.force, list | tuple | np.ndarray) and len(self.force) == 2
        if not (self.force is None or is_pair or callable(self.force)):
            raise InputError(f"force must be a pair (along x, along y) of fields, not {self.force!r:.60}")

    def bind(self, domain: Domain, state: State) -> Binding:
        if self.force is None and self.potential is None:
            return Binding(self, domain, state)
        return ExteriorForce(self, domain, state)


class ExteriorForce(Binding):
    """The acceleration force − ∇potential, fixed in time."""

    def __init__(self, model: Steered, domain: Domain, state: State) -> None:
        super().__init__(model, domain, state)
        with domain.ranks.together():
            given = {"force": _force(model.force, domain), "potential": _downhill(model.potential, domain)}
        self.fingerprints = {
            name: domain.fingerprint(values)
            for name, values in given.items()
            if getattr(model, name) is not None
        }
        total = given["force"] + given["potential"]
        self.fields = [domain.constant(total[axis], axis) for axis in (X, Y)]
        # From rest, the force alone must not carry anything across a cell in one step.
        self.least_speed = math.sqrt(
            model.coefficients()[2] * max(domain.ranks.allgather(abs(total).max())) * min(domain.spacing)
        )
        self.pushed_axes = {axis for axis in (X, Y) if any(domain.ranks.allgather(total[axis].any()))}
        ends = domain.ranks.allgather([given["force"].min(axis=(1, 2)), given["force"].max(axis=(1, 2))])
        self._uniform_force = ends[0][0] if (np.array(ends) == ends[0][0]).all() else None

    def potential(self) -> Field | None:
        """That of the whole acceleration, from 0 at its lowest; None unless it surely has one. Collective."""
        domain, force = self.domain, self._uniform_force
        if force is None or any(
            axis not in domain.axes or domain.periodic[axis] for axis in self.pushed_axes
        ):
            return None
        values = -force[X] * domain.grid.x_centres - force[Y] * domain.grid.y_centres[domain.rows, None]
        with domain.ranks.together():
            if self.model.potential is not None:
                values = values + domain.points.sample("potential", self.model.potential)
            lowest = values.min(where=domain.grid.open_volume(domain.rows) > 0, initial=math.inf)
        return domain.constant(values - min(domain.ranks.allgather(lowest)))

    def acceleration(self, cell: Cell, fluid: Fluid) -> Vector:
        return Vector(cell[self.fields[X]], cell[self.fields[Y]])

    def settings(self) -> dict[str, Any]:
        settings = super().settings() | self.fingerprints
        force = self.model.settings()["force"]
        if isinstance(force, list | tuple) and all(isinstance(part, int | float) for part in force):
            settings["force"] = [float(part) for part in force]
        return settings


def _force(force: Any, domain: Domain) -> np.ndarray:
    points = domain.points
    if callable(force):
        pair = points.sample("force", force, grouped=True, parts=("along x", "along y"))
        if len(pair) != 2:
            raise InputError("force must return a pair (along x, along y)")
        return pair
    return np.stack([points.sample("force", part) for part in ((0, 0) if force is None else force)])


def _downhill(potential: Any, domain: Domain) -> np.ndarray:
    """Minus the gradient, one-sided at the ends of the box: a potential need not be periodic."""
    grid, rows = domain.grid, domain.rows
    slope = np.zeros((2, *domain.points.shape))
    if potential is not None:
        around = slice(max(rows.start - 1, 0), min(rows.stop + 1, grid.ny))
        values = grid.points(around).sample("potential", potential)
        own = slice(rows.start - around.start, rows.stop - around.start)
        for axis, step in enumerate(domain.spacing):
            if (n := values.shape[1 - axis]) > 1:
                slope[axis] = np.gradient(values, step, axis=1 - axis, edge_order=min(2, n - 1))[own]
    return -slope
