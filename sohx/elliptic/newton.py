"""Newton's method for V ρ(p) + k L p = V b, where V is the open fraction of a cell and p >= 0.

ρ is the filling, if the limit varies. A fixed one multiplies V by its room, and a carried one changes L.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sohx.backends.base import Program
from sohx.elliptic.conjugate_gradients import ConjugateGradients
from sohx.elliptic.focus import Focus
from sohx.elliptic.hierarchy import build_tiers, hand_down_links
from sohx.elliptic.multigrid import Multigrid
from sohx.pressure import Split, SplitPressure, Value
from sohx.space.domain import Domain
from sohx.space.limit import Limit
from sohx.stencils.kernels import Cell, Operations
from sohx.stencils.storage import GHOSTS, Field, Parameter

_MOST_ITERATIONS = 100
_QUICK_ITERATIONS = 8  # after these, each cell's own equation is solved with more care
_RESIDUAL_SCALE = 1e6  # centres residuals, and their squares, in the range of float32
_SOFTEST = 1e-12  # 1 / D in vacuum, where dρ/dp is infinite
_LOOSEST, _TIGHTEST = 0.25, 0.005  # what a linear solve may leave of the residual
# A tile is left alone while its residuals are below this share of the tolerance, and L below this share of D.
_SETTLED, _SOFT = 0.1, 0.1
_NEARLY_SOLVED = 1e-4  # a residual, in units of ρ*, below which every cell is close to its own root
_SHRINKS = [0.5 ** (2.0**n) for n in range(5, -4, -1)]  # they search 2⁶⁴ in crowding, to within 9%


class Solve(NamedTuple):
    converged: bool
    newton_iterations: int
    linear_iterations: int


class PressureSolver:
    """Takes b in `rhs` and a guess, ghosts included, in `trial`; leaves `pressure` and `density`.

    Beyond inflow and outflow sides, the ghost cells of `trial` and `pressure` hold the boundary values.
    `trial`, `density` and `crowding` are scratch that the scheme may use for other things between solves.
    """

    def __init__(
        self,
        domain: Domain,
        split: Split,
        reach: int,
        tolerance: float,
        *,
        rhs: Field,
        pressure: Field,
        scratch: list[Field],
        limit: Limit | None = None,
    ) -> None:
        self._limit = limit = limit or Limit()
        self._unit = split.law.scale * (1.0 if limit.carried else limit.most)  # of the residual
        self.domain, self.split, self.tolerance = domain, split, tolerance
        self.rhs, self.pressure = rhs, pressure
        self.trial, self.density, self.crowding = scratch
        self.k, self._corner = Parameter(), Parameter()
        self._tiers = tiers = build_tiers(domain, reach, limit.carried)
        self.focus = focus = Focus(tiers) if Focus.pays(domain) else None
        self._refocus = domain.backend.program(focus.update() if focus else [])
        self._reopen = domain.backend.program(focus.reopen() if focus and tiers[0].operator.changes else [])
        multigrid = Multigrid(tiers, focus.levels if focus else [])
        self.level = multigrid.levels[0]
        self.operator = self.level.operator
        self._linear = ConjugateGradients(multigrid, self.trial)
        self._totals = domain.backend.totals(error="max", residual="max", stiffness="max")
        self._roundoff = float(np.finfo(domain.dtype).eps)
        self._first = self._relaxation(tangent=False, estimate=True, iterations=1)
        self._next = self._relaxation(tangent=True, estimate=True, iterations=1)
        self._polish = self._relaxation(tangent=True, estimate=False, iterations=0)

    def set_step(self, coefficient: float) -> None:
        """Make k L stand for −coefficient · Δ."""
        domain, usual_room = self.domain, math.sqrt(self._limit.least * self._limit.most)
        self.k.value = k = coefficient / (self.operator.reach * min(domain.spacing)) ** 2
        self._linear.unit.value = self._unit / (k * _RESIDUAL_SCALE)
        own_weight = 2 * k * sum((min(domain.spacing) / step) ** 2 for step in domain.spacing)
        if isinstance(self.split, SplitPressure):
            self._corner.value = self.split.gap_under(own_weight / usual_room)

    def solve(self) -> Solve:
        linear_iterations, last_residual = 0, 0.0
        self._first()
        for iteration in range(_MOST_ITERATIONS):
            totals = self._totals.read()
            error = totals["error"]
            if error <= 1 or not math.isfinite(error):
                return Solve(error <= 1, iteration, linear_iterations)
            # While the jam's outline is still changing, an exact linear solve would be wasted.
            progress = totals["residual"] / last_residual if last_residual else 1.0
            forcing = min(max(0.5 * progress**1.5, _TIGHTEST), _LOOSEST)
            target, last_residual = totals["residual"] * max(forcing, 0.3 / error), totals["residual"]
            if self.operator.changes and not iteration:
                if self._limit.carried:
                    hand_down_links(self._tiers)
                self._reopen()
            self._refocus()
            linear_iterations += self._linear.solve(target, totals["stiffness"])
            if iteration >= _QUICK_ITERATIONS:
                self._careful()
            elif totals["residual"] < _NEARLY_SOLVED * _RESIDUAL_SCALE:
                self._polish()
            else:
                self._next()
        return Solve(False, _MOST_ITERATIONS, linear_iterations)

    def fill_pressure(self) -> Operations:
        """The steps that fill all the solution's ghost cells, but for those that were held."""
        if self.operator.reach == GHOSTS:
            return []
        return self.domain.fill({self.pressure: self.level.tier.edges})

    def worst_cells(self) -> np.ndarray:
        """How far each of this rank's cells is from solving its equation."""
        return np.nan_to_num(abs(self.domain.backend.read(self.level.rhs)), nan=np.inf, posinf=np.inf)

    @cached_property
    def _careful(self) -> Program:
        return self._relaxation(tangent=True, estimate=True, iterations=5)

    def _relaxation(self, *, tangent: bool, estimate: bool, iterations: int) -> Program:
        """Solve each cell's own equation with its neighbours held, then measure what is left."""
        domain, totals, focus = self.domain, self._totals, self.focus
        solved, measured = (focus.active, focus.disturbed) if focus and tangent else (None, None)
        return domain.backend.program(
            [
                focus.forget() if focus else [],
                self.level.fill(self.trial) if tangent else [],
                domain.launch(
                    lambda cell: self._solve_cell(cell, tangent, estimate, iterations), tiles=solved
                ),
                self.level.fill(self.pressure),
                domain.launch(self._measure, tiles=measured),
                domain.combine(totals["error"], totals["residual"], totals["stiffness"]),
            ]
        )

    def _solve_cell(self, cell: Cell, tangent: bool, estimate: bool, iterations: int) -> None:
        """ρ + K p(ρ) = B. Plain Newton stalls in vacuum and crawls into a jam; this cures both.

        The iterations start from a step along the last `tangent`, or from an `estimate` that needs no
        history. With both, the tangent is taken wherever its step is short.
        """
        xp, split, rho_max = cell.xp, self.split, self.split.law.scale
        k = cell[self.k] / self._capacity(cell)
        # Weights are scaled before they are added: a sum in their own single precision would not balance.
        around = [(k * weight, other[self.trial]) for weight, other in self.operator.neighbours(cell)]
        own = sum(weight for weight, _ in around)
        pushed = sum(weight * (xp.maximum(p, 0.0) if tangent else p) for weight, p in around)
        supply = xp.maximum(cell[self.rhs] + pushed, 0.0)

        if tangent:
            last, rho = cell[self.crowding], cell[self.density]
            room = 1 - rho * (1 / rho_max)
            stiffening = 1 + self.operator.diagonal(cell) / cell[self.level.diagonal]
            step = (supply - rho - own * cell[self.pressure]) / (room * room * stiffening)
            crowding = xp.maximum(last + step, 0.1 * last)
        if estimate:
            rough = self._estimate(cell, supply, own)
            crowding = xp.where(abs(step) < 0.3 * last, crowding, rough) if tangent else rough
        for _ in range(iterations):
            rho, p, rho_slope, p_slope = split.implicit(xp, crowding)
            step = (supply - rho - own * p) / (rho_slope + own * p_slope)
            crowding = xp.maximum(crowding + step, 0.1 * crowding)

        rho, p, rho_slope, p_slope = split.implicit(xp, crowding)
        if not isinstance(split, SplitPressure):
            # A function of ρ moves in stairs near ρ*, where ρ has few digits left. Fill them in.
            stair = (4 * self._roundoff) * rho / rho_slope
            step = xp.clip((supply - rho - own * p) / (rho_slope + own * p_slope), -stair, stair)
            crowding, p = xp.maximum(crowding + step, 0.1 * crowding), xp.maximum(p + p_slope * step, 0.0)
        cell[self.crowding], cell[self.density], cell[self.pressure] = crowding, rho, p
        cell[self.level.diagonal] = rho_slope / (k * p_slope + _SOFTEST * rho_slope)

    def _estimate(self, cell: Cell, supply: Value, own: Value) -> Value:
        """A crowding close to the root of ρ + `own` p = `supply`."""
        xp, split, rho_max = cell.xp, self.split, self.split.law.scale
        crowding = split.crowding(xp.minimum(supply, rho_max * (1 - self._roundoff)))
        if isinstance(split, SplitPressure):
            # Either ρ or K p makes up most of B, which gives the root to within a small factor.
            excess = xp.minimum(supply, xp.maximum(supply - rho_max, 0.0) + cell[self._corner])
            return xp.minimum(crowding, split.crowding_under(excess * (1 / (own + 1e-30))))
        # Any other law is known only to rise, so bisect in log z, downwards from where ρ alone is B.
        for shrink in _SHRINKS:
            rho, p, _, _ = split.implicit(xp, shrink * crowding)
            crowding = xp.where(rho + own * p >= supply, shrink * crowding, crowding)
        rho, p, rho_slope, p_slope = split.implicit(xp, crowding)
        step = (supply - rho - own * p) / (rho_slope + own * p_slope)
        return crowding + xp.clip(step, (_SHRINKS[-1] - 1) * crowding, 0.0)

    def _room(self, cell: Cell) -> Value:
        return 1.0 if self._limit.fixed is None else cell[self._limit.fixed]

    def _capacity(self, cell: Cell) -> Value:
        return self.domain.open_volume(cell) * self._room(cell)

    def _measure(self, cell: Cell) -> None:
        xp, rho_max = cell.xp, self.split.law.scale
        volume, links = self._capacity(cell), self.operator.diagonal(cell)
        rho, k = cell[self.density], cell[self.k]
        residual = volume * (cell[self.rhs] - rho) - k * self.operator.apply(cell, self.pressure)
        # An empty cell cannot give more. The scheme deals with what it is still asked for.
        residual = xp.where((rho == 0) & (residual < 0), 0.0, residual)

        # The new density differs from ρ(p) by the residual, so that must also fit below ρ*.
        allowed = volume * xp.minimum(0.25 * (rho_max - rho), self.tolerance * rho_max)
        noise: Any = (4 * self._roundoff) * (
            rho_max * self._room(cell) + (2 * k * links) * cell[self.pressure]
        )
        scaled = xp.astype(residual * (_RESIDUAL_SCALE / self._unit), xp.float32)
        cell[self.level.rhs], cell[self.trial] = scaled, cell[self.pressure]
        error, stiffness = abs(residual) / xp.maximum(allowed, noise), links / cell[self.level.diagonal]
        if self.focus:
            cell.mark(self.focus.wanted, (error > _SETTLED) | (stiffness > _SOFT))
        cell.reduce(self._totals["error"], error)
        cell.reduce(self._totals["residual"], abs(scaled))
        cell.reduce(self._totals["stiffness"], stiffness)
