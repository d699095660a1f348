"""The implicit pressure p₁ from step to step: its history, its first guess, and its rules at the sides."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sohx.elliptic.newton import PressureSolver, Solve
from sohx.pressure import SplitPressure
from sohx.space.domain import Domain
from sohx.space.slab import WHOLE_HALO, Edge
from sohx.stencils.kernels import Cell, Operations
from sohx.stencils.notation import read, xp
from sohx.stencils.parts import Value, Vector
from sohx.stencils.storage import Field, Parameter

# Beyond an outflow side the pressure is that just inside, but at most that of a flow this dense, in units of
# ρ*: free flow does not notice the side, and a jam drains through it.
_LOOSE = 0.9
_NOISE = 10  # tolerances: the density below which a solve says nothing of p₁


class Solution(NamedTuple):
    pressure: Value
    density: Value


class Jam(NamedTuple):
    """p₁ as a scheme sees it. `solve(b)` finds p₁ >= 0 with ρ(p₁) − λ dt² Δp₁ = b, which is (3.12).

    A fall of p₁ by 1 moves the mass `k` · `weights` across a face, in units of a whole cell.
    """

    solve: Callable[[Value], Solution]
    k: Value
    weights: Vector
    now: Value
    before: Value  # one step earlier
    lead: Value  # this step over the last one; 0 on the first, which has no history
    noise: float  # a p₁ below this must not outlive its step: it would fling about what little mass is there


class ImplicitPressure:
    """p₁ cannot be recovered from ρ near jamming, so its `history` is part of the state.

    `inflow` is the density beyond each inflow side. The three `scratch` fields are free again after a solve.
    """

    def __init__(
        self,
        domain: Domain,
        split: SplitPressure,
        coupling: int,
        tolerance: float,
        inflow: Mapping[str, np.ndarray],
        scratch: Sequence[Field],
    ) -> None:
        self.domain, self.split = domain, split
        self.now, self.before = domain.field(), domain.field()
        self.history = {"p1": self.now, "p1_before": self.before}
        rhs, trial, crowding = scratch
        fields = {"rhs": rhs, "pressure": domain.field(), "scratch": [trial, domain.field(), crowding]}
        self.solver = PressureSolver(domain, split, coupling, tolerance, **fields)  # type: ignore[arg-type]
        self.last_solve = Solve(True, 0, 0)
        self._lead, self._ceiling = Parameter(), Parameter()
        self._noise = float(self.at_density(np, _NOISE * tolerance * split.law.rho_max))
        self._edges = domain.edges(
            inflow={side: self.at_density(np, rho) for side, rho in inflow.items()},
            open=Edge(),
            outflow=Edge(mirror=False, high=float(self.at_density(np, _LOOSE * split.law.rho_max))),
        )
        # The solve holds these ghosts; afterwards they are brought up to date, as a restart would find them.
        self._held_sides = bool(domain.sides_of_kind("inflow", "outflow"))
        self._refresh = domain.backend.program(
            domain.fill({self.now: self._edges}) if self._held_sides else []
        )

    def at_density(self, xp: Any, rho: Value) -> Value:
        return self.split.implicit(xp, self.split.crowding(rho))[1]

    def fill(self) -> Operations:
        return self.domain.fill(dict.fromkeys(self.history.values(), self._edges))

    def set_step(self, coefficient: float, dt: float, last_dt: float) -> None:
        """`coefficient` is that of −Δp₁. `last_dt` is 0 before the first step."""
        self.solver.set_step(coefficient)
        self._lead.value = min(dt / last_dt, 2.0) if last_dt else 0.0
        # A start very near ρ* has a pressure far above any that the first step will leave.
        self._ceiling.value = math.inf if last_dt else self.split.law.rho_max / self.solver.k.value

    def accept(self) -> None:
        self.before.swap(self.now)
        self.now.swap(self.solver.pressure)
        self._refresh()

    def seen_in(self, cell: Cell) -> Jam:
        operator = self.solver.operator
        weights = Vector(*(*(operator.links or operator.scales), 0.0)[:2])
        known = (self.solver.k, weights, self.now, self.before, self._lead, self._noise)
        return Jam(partial(self._solve, cell), *(read(cell, source) for source in known))

    def _solve(self, cell: Cell, rhs: Value) -> Solution:
        evaluation, solver = cell.evaluator, self.solver
        now, before, lead, ceiling = (cell[s] for s in (self.now, self.before, self._lead, self._ceiling))
        # Only a rise is carried on: Newton releases a jam at once, but extends it cell by cell.
        guess = xp.minimum(now + lead * xp.maximum(now - before, 0.0), ceiling)
        guesses = {solver.trial: guess}
        if self._held_sides:
            guesses = dict.fromkeys(
                (solver.trial, solver.pressure), xp.where(guess > self._noise, guess, 0.0)
            )
        evaluation.write({solver.rhs: rhs[0]})
        evaluation.write(guesses, WHOLE_HALO)
        scratch = dict.fromkeys((solver.rhs, solver.trial, solver.crowding, solver.pressure))
        evaluation.run(
            [self._iterate, solver.fill_pressure()],
            reads=[solver.rhs, *guesses],
            writes=scratch | {solver.density: self.domain.edges()},
        )
        return Solution(read(cell, solver.pressure), read(cell, solver.density))

    def _iterate(self) -> None:
        self.last_solve = self.solver.solve()
