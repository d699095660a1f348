"""The fields that a model's terms lay on the grid: each is sampled once, and kept."""

from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.models.flow import Space, x_itself, y_itself
from sohx.space.domain import Domain
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read
from sohx.stencils.parts import Value
from sohx.stencils.storage import GHOSTS, Field, X, Y


class Maps:
    """`fingerprints` identify what was sampled, in the order of first use."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._fields = domain, dict[str, Field]()
        self._unwalled: dict[int, Field] = {}
        self._seen: list[tuple[Any, Field]] = []

    @property
    def fingerprints(self) -> list[str]:
        return list(self._fields)

    def space(self, cell: Cell) -> Space:
        return Space(self._domain.cells(cell), partial(self._read, cell))

    def unwalled(self, cell: Cell, axis: int) -> Value:
        """0 on the faces of the box's walls, and 1 on all others. A mirror does not stop every flux."""
        domain = self._domain
        if "wall" not in domain.kinds[axis]:
            return 1.0
        if axis not in self._unwalled:
            faces, ends = (
                domain.padded_indices(axis),
                zip((0, domain.sizes[axis]), domain.kinds[axis], strict=True),
            )
            self._unwalled[axis] = self._along(
                axis, ~np.isin(faces, [at for at, kind in ends if kind == "wall"])
            )
        return read(cell, self._unwalled[axis])

    def _read(self, cell: Cell, given: Any) -> Value:
        if isinstance(given, Real):
            return float(given)
        field = next((field for known, field in self._seen if known is given), None)
        return read(cell, field or self._sampled(given))

    def _sampled(self, given: Any) -> Field:
        domain = self._domain
        if given is x_itself or given is y_itself:
            field = self._coordinate(X if given is x_itself else Y)
        elif given is None:
            raise InputError("flow.field() was given None. Give the parameter a value.")
        else:
            with domain.ranks.together():
                values = domain.points.sample("flow.field()", given)
            # A function that a term makes anew at each call is still one field.
            if (name := domain.fingerprint(values)) in self._fields:
                return self._fields[name]
            field = self._fields[name] = domain.constant(values)
        self._seen.append((given, field))
        return field

    def _coordinate(self, axis: int) -> Field:
        """It runs on through the ghost cells, so that its gradient is right at every side."""
        domain, grid = self._domain, self._domain.grid
        start, step = ((grid.x_centres[0], grid.dx), (grid.y_centres[0], grid.dy))[axis]
        return self._along(axis, start + step * domain.padded_indices(axis))

    def _along(self, axis: int, values: np.ndarray) -> Field:
        shape = self._domain.region(GHOSTS).shape
        return self._domain.padded(np.broadcast_to(values[:, None] if axis else values, shape))
