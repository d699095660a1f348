"""The highest density that an experiment would have measured."""

import math

import numpy as np

from sohx.pedestrians.people import People
from sohx.space.slab import NEIGHBOURS
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read
from sohx.stencils.parts import leaves

_AREA = 1.0  # m², over which experiments count people
_STABLE = 0.9  # of the longest explicit step of diffusion


class MeasuredPeak:
    """Averages the density by diffusion, which passes no wall, until one person reads as 1 per `_AREA`."""

    def __init__(self, people: People) -> None:
        self.people, self.domain = people, people.domain
        domain, program = self.domain, self.domain.backend.program
        self.field, self._mean, self._next = domain.field(), domain.field(), domain.field()
        duration = _AREA / (4 * math.pi)
        self._sweeps = math.ceil(duration * sum(2 / h**2 for h in domain.spacing) / _STABLE)
        self._step = duration / self._sweeps
        self._begin = program([domain.launch(self._add_groups), domain.fill_ghosts(self._mean)])
        self._sweep = program(domain.steps(self._spread))
        self._end = program(domain.launch(self._keep_highest))
        self.note()

    def note(self) -> None:
        self._begin()
        for _ in range(self._sweeps):
            self._sweep()
            self._mean.swap(self._next)
        self._end()

    def values(self) -> np.ndarray:
        return self.domain.backend.read(self.field).copy()

    def _add_groups(self, cell: Cell) -> None:
        cell[self._mean] = self.people.total(cell)

    def _spread(self, cell: Cell) -> None:
        mean = read(cell, self._mean)
        spread = mean + self._step * self.domain.cells(cell).laplacian(mean)
        cell.evaluator.write(
            {self._next: next(iter(leaves(spread)))}, NEIGHBOURS, {self._next: self.domain.edges()}
        )

    def _keep_highest(self, cell: Cell) -> None:
        cell[self.field] = cell.xp.maximum(cell[self.field], cell[self._mean])
