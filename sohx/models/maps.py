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
        self._seen: list[tuple[Any, Field]] = []

    @property
    def fingerprints(self) -> list[str]:
        return list(self._fields)

    def space(self, cell: Cell) -> Space:
        return Space(self._domain.cells(cell), partial(self._read, cell))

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
        along = start + step * domain.padded_indices(axis)
        return domain.padded(np.broadcast_to(along[:, None] if axis else along, domain.region(GHOSTS).shape))
