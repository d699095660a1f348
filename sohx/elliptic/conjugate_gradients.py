"""Preconditioned conjugate gradients for one Newton step. Each iteration is one program and one host sync."""

import math
from typing import Any

from sohx.backends.base import Program
from sohx.elliptic.multigrid import Multigrid
from sohx.stencils.kernels import Cell, Operations
from sohx.stencils.storage import Field, Parameter

_MOST_ITERATIONS = 60  # Newton goes on from wherever they end


class ConjugateGradients:
    """Solves (D + L) x = r on the finest level's active tiles, and adds unit · x to `result`."""

    def __init__(self, multigrid: Multigrid, result: Field) -> None:
        self.multigrid, self.result = multigrid, result
        self.level = multigrid.levels[0]
        self.slab = self.level.slab
        self.direction = self.slab.field()
        self.unit, self.previous_fit = Parameter(), Parameter()
        self.totals = self.slab.backend.totals(fit="sum", curvature="sum", residual="max")
        self._programs: dict[int, tuple[Program, Program]] = {}

    def solve(self, target: float, stiffness: float) -> int:
        """Iterate until no residual exceeds `target`, and return the number of iterations."""
        depth = self.multigrid.depth(stiffness)
        if depth not in self._programs:
            program = self.slab.backend.program
            self._programs[depth] = program(self._preparation(depth)), program(self._iteration(depth))
        prepare, iterate = self._programs[depth]
        prepare()
        self.previous_fit.value = math.inf
        for count in range(1, _MOST_ITERATIONS):
            iterate()
            totals = self.totals.read()
            if not (totals["residual"] > target and totals["fit"] > 0 and totals["curvature"] > 0):
                return count
            self.previous_fit.value = totals["fit"]
        return _MOST_ITERATIONS - 1

    def _preparation(self, depth: int) -> Operations:
        level = self.level

        def prepare(cell: Cell) -> None:
            cell[level.sweep] = cell[level.rhs] * level.set_diagonal(cell, cell[level.diagonal])

        return [
            level.clear_dropped(self.direction),
            level.launch(prepare),
            [coarse.clear_dropped() for coarse in self.multigrid.levels[1:]],
            self.multigrid.hand_down_diagonal(depth),
        ]

    def _iteration(self, depth: int) -> Operations:
        level, slab, direction = self.level, self.slab, self.direction
        fit, curvature, residual = (self.totals[name] for name in ("fit", "curvature", "residual"))

        def measure_fit(cell: Cell, preconditioned: Any) -> None:
            cell.reduce(fit, cell[level.rhs] * preconditioned)

        def turn(cell: Cell) -> None:
            # A product with 0 would keep a NaN that a failed solve left behind.
            kept = cell[fit] / cell[self.previous_fit]
            cell[direction] = cell[level.solution] + cell.xp.where(kept > 0, kept * cell[direction], 0.0)

        def measure_curvature(cell: Cell, product: Any) -> None:
            cell[level.spare] = product
            cell.reduce(curvature, cell[direction] * product)

        def advance(cell: Cell) -> None:
            xp = cell.xp
            length = xp.where(cell[curvature] > 0, cell[fit] / cell[curvature], 0.0)
            cell[self.result] = cell[self.result] + (length * cell[self.unit]) * cell[direction]
            left = cell[level.rhs] - length * cell[level.spare]
            level.set_rhs(cell, left)
            cell.reduce(residual, abs(left))

        return [
            self.multigrid.cycle(depth, measure_fit),
            slab.combine(fit),
            level.launch(turn),
            level.fill(direction),
            level.with_product(direction, measure_curvature, krylov=True),
            slab.combine(curvature),
            level.launch(advance),
            slab.combine(residual),
        ]
