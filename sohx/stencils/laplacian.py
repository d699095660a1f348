"""The weighted five-point operator of the pressure equation, as a stencil and as a matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sohx.stencils.kernels import Cell
from sohx.stencils.storage import Field, Inline


@dataclass(frozen=True, eq=False)
class Laplacian:
    """(L u) at a cell = Σ weight · (u there − u at the neighbour), over neighbours `reach` cells away.

    Along an axis, the link from a cell to its lower neighbour weighs `scales[axis]` times the cell's entry in
    `links[axis]`. With no `links`, every entry is 1. If it `changes`, the links may differ from one solve to
    the next.
    """

    links: tuple[Field, ...] | None
    scales: tuple[float, ...]
    reach: int = 1
    changes: bool = False

    def neighbours(self, cell: Cell) -> list[tuple[Any, Cell]]:
        """The weight of each link of a cell, and the cell at its other end."""
        found = []
        for axis, scale in enumerate(self.scales):
            below, above = cell.shift(axis, -self.reach), cell.shift(axis, self.reach)
            for owner, other in ((cell, below), (above, above)):
                found.append((scale if self.links is None else scale * owner[self.links[axis]], other))
        return found

    def diagonal(self, cell: Cell) -> Any:
        return sum(weight for weight, _ in self.neighbours(cell))

    def apply(self, cell: Cell, u: Field | Inline) -> Any:
        # Differences first: a large constant in u then costs no digits.
        return sum(weight * (cell[u] - other[u]) for weight, other in self.neighbours(cell))

    def diagonals(self, links: list[np.ndarray]) -> tuple[np.ndarray, list[int]]:
        """Data and offsets of the DIA matrix that acts on a flattened field, given the padded links."""
        data, offsets = [np.zeros(links[0].size)], [0]
        for axis, scale in enumerate(self.scales):
            step = self.reach * (links[axis].shape[1] if axis else 1)
            lower = scale * links[axis].ravel().astype(float)
            upper = np.roll(lower, -step)
            data[0] += lower + upper
            data += [-lower, -upper]
            offsets += [step, -step]
        return np.array(data), offsets
