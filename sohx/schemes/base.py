"""What all schemes share: the pressure's history, the end of a step, wave speeds and finding a fault."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sohx.backends.base import Program
from sohx.backends.laplacian import sum_of
from sohx.backends.operations import Cell, Operations
from sohx.backends.storage import GHOSTS, Field, Inline, Parameter, Region
from sohx.elliptic import PressureSolver
from sohx.grid import Grid
from sohx.mesh import Edge
from sohx.models import Model
from sohx.models.binding import Binding
from sohx.models.state import Fluid, Groups
from sohx.pressure import SplitPressure, Value
from sohx.schemes.physics import Physics

# Beyond an outflow side the pressure is that just inside, but at most that of a flow this dense, in units of
# ρ*: free flow does not notice the side, and a jam drains through it.
_LOOSE = 0.9
_NOISE = 10  # tolerances: the density below which a solve says nothing of p₁
_SPEEDS = ("along_x", "along_y", "rate")


@dataclass(frozen=True)
class Failure:
    """Why a step was not taken. `place()` looks for the cell; it is collective."""

    cause: str
    place: Callable[[], str]


class Scheme:
    """`attempt` computes the next state beside the present one, and `accept` puts it in its place.

    `_build` returns the steps before the pressure solve and those after it, which end in `finish`.
    """

    name: ClassVar[str]
    orders: ClassVar[tuple[int, ...]]  # the default comes first
    default_cfl: ClassVar[float]
    reach: ClassVar[int]
    thin: ClassVar[float]  # see SplitPressure

    @classmethod
    def check(cls, model: Model, grid: Grid) -> None:
        """Refuse what this scheme cannot do."""

    def __init__(self, binding: Binding, split: SplitPressure, order: int, tolerance: float) -> None:
        self.domain, self.state, self.binding = binding.domain, binding.state, binding
        self.physics, self.split, self.order, self.tolerance = (
            Physics(binding, split),
            split,
            order,
            tolerance,
        )
        self.backend = self.domain.backend
        self.dt = Parameter()
        self.lead = Parameter()  # this step over the last one; 0 on the first, which has no history
        self._ceiling = Parameter()
        self._totals = self.backend.totals(**dict.fromkeys(_SPEEDS, "max"))
        self._spare: list[Field] = []
        self.solver: PressureSolver | None = None
        # p₁ cannot be recovered from ρ near jamming, so it is part of the state.
        self.history = {name: self.domain.field() for name in ("p1", "p1_before") if split.congested}
        self.next_state: Groups = []
        self._predict, self._correct = (self.backend.program(steps) for steps in self._build())
        self.speeds = self._next_speeds = self._inflow_speeds = np.zeros(len(_SPEEDS))
        self.newton_iterations = self.linear_iterations = 0

    def _build(self) -> tuple[Operations, Operations]:
        raise NotImplementedError

    def _axis_speeds(self, cell: Cell, fluids: list[Fluid]) -> list[Value]:
        """The wave speed along each axis that limits the step."""
        raise NotImplementedError

    def start(self) -> None:
        """Derive ghost cells, pressure and wave speeds from a state that was just written."""
        domain = self.domain

        def set_pressure(cell: Cell) -> None:
            total = sum_of([cell[fields[0]] for fields in self.state.groups])
            for field in self.history.values():
                cell[field] = self._implicit_pressure(cell.xp, total)

        if self.history:
            self.backend.program(domain.launch(set_pressure))()
        self.refill()
        strips = [domain.line_at(side) for side in domain.sides_of_kind("inflow")]
        found = [self._survey(strip) for strip in strips if strip is not None]
        self._inflow_speeds = domain.ranks.gather_numbers(np.max([0 * self.speeds, *found], axis=0)).max(
            axis=0
        )
        self.speeds = domain.ranks.gather_numbers(self._survey(domain.layout.interior)).max(axis=0)

    def refill(self) -> None:
        """Fill the ghost cells of the state and the pressure."""
        self.backend.program([self.state.fill(), [self.fill_pressure(p) for p in self.history.values()]])()

    def rates(self) -> tuple[float, float]:
        """Cells crossed per unit time: a bound for any face, and the most that one cell sees."""
        *along, rate = (np.maximum(self.speeds, self._inflow_speeds) * self.physics.speed).tolist()
        least = self.binding.least_speed
        bound = sum(max(speed, least) / step for speed, step in zip(along, self.domain.spacing, strict=False))
        return float(bound), rate

    def attempt(self, dt: float, last_dt: float) -> Failure | None:
        """Compute the state after dt. `last_dt` is 0 before the first step."""
        physics, solver = self.physics, self.solver
        self.dt.value, self.lead.value = dt, min(dt / last_dt, 2.0) if last_dt else 0.0
        if solver is not None:
            solver.set_step(physics.lam * physics.takers * (physics.speed * dt) ** 2)
            # A start very near ρ* has a pressure far above any that the first step will leave.
            self._ceiling.value = math.inf if last_dt else self.split.law.rho_max / solver.k.value
        self._predict()
        if solver is not None:
            solve = solver.solve()
            self.newton_iterations += solve.newton_iterations
            self.linear_iterations += solve.linear_iterations
            if not solve.converged:
                return Failure(
                    "the pressure solve did not converge", lambda: self._place(solver.worst_cells())
                )
        self._correct()
        speeds = list(self._totals.read().values())
        self._next_speeds = np.array(speeds)
        if not all(map(math.isfinite, speeds)):
            limit = self.split.law.limit
            return Failure(
                f"the density left [0, {limit:g}) or a value is no longer finite", self._place_fault
            )
        return None

    def accept(self) -> None:
        for fields, following in zip(self.state.groups, self.next_state, strict=True):
            for field, other in zip(fields, following, strict=True):
                field.swap(other)
        if self.solver is not None:
            self.history["p1_before"].swap(self.history["p1"])
            self.history["p1"].swap(self.solver.pressure)
            self._refresh_outflow()
        self.speeds = self._next_speeds

    def fastest_place(self) -> str:
        """Where waves are fastest. Collective."""
        rate = self.domain.field()

        def measure(cell: Cell) -> None:
            cell[rate] = self._rate(self._axis_speeds(cell, self.present(cell)))

        self.backend.program(self.domain.launch(measure))()
        return self._place(self.backend.read(rate))

    def total_pressure(self) -> np.ndarray:
        """p₀ + p₁ on the host."""
        pressure = sum_of([self.backend.read(fields[0]) for fields in self.state.groups]).copy()
        implicit = self.backend.read(self.history["p1"]) if self.history else np.zeros((len(pressure), 1))
        # A few rows at a time, so that the temporaries stay small.
        for start in range(0, len(pressure), rows := 1 + 30_000 // pressure.shape[1]):
            block = slice(start, start + rows)
            pressure[block] = self.split.explicit(np, pressure[block])[0] + implicit[block]
        return pressure

    # For subclasses, as they build their programs.

    def take(self, count: int) -> list[Field]:
        """Scratch fields. They are handed out in the order in which the steps will run."""
        return [self._spare.pop() if self._spare else self.domain.field() for _ in range(count)]

    def take_like_state(self) -> Groups:
        return [self.take(len(fields)) for fields in self.state.groups]

    def release(self, *groups: Sequence[Any]) -> None:
        """Hand back scratch that no later step reads."""
        self._spare += [field for group in groups for field in group if isinstance(field, Field)]

    def derive(
        self, formula: Callable[[Cell], Sequence[Value]], count: int, region: Region, *, inline: bool = False
    ) -> tuple[Operations, list[Any]]:
        """The steps that make `count` values readable over a region, and where to read them."""
        if inline:
            return [], [Inline(formula, index) for index in range(count)]
        fields = self.take(count)

        def store(cell: Cell) -> None:
            for field, value in zip(fields, formula(cell), strict=True):
                cell[field] = value

        return self.domain.launch(store, region), list(fields)

    def travel(self, cell: Cell) -> Value:
        """The step, in the time by which transport goes."""
        return self.physics.speed * cell[self.dt]

    def present(self, cell: Cell) -> list[Fluid]:
        """Each group at the start of the step."""
        return self.physics.unpack(
            cell.xp, [[cell[field] for field in fields] for fields in self.state.groups]
        )

    def add_solver(self, rhs: Field) -> Operations:
        """Make the solver, and return the steps that give it a first guess, extrapolated in time."""
        domain, now, before = self.domain, self.history["p1"], self.history["p1_before"]
        solver = self.solver = PressureSolver(
            domain,
            self.split,
            self.reach,
            self.tolerance,
            rhs=rhs,
            pressure=self.take(1)[0],
            scratch=self.take(3),
        )
        # The solve holds these ghosts; afterwards they are brought up to date, as a restart would find them.
        outflow = self.fill_pressure(now) if domain.sides_of_kind("inflow", "outflow") else []
        self._refresh_outflow: Program = self.backend.program(outflow)

        def guess(cell: Cell) -> None:
            # Only a rise is carried on: Newton releases a jam at once, but extends it cell by cell.
            ahead = cell[now] + cell[self.lead] * cell.xp.maximum(cell[now] - cell[before], 0.0)
            ahead = cell.xp.minimum(ahead, cell[self._ceiling])
            if outflow:
                cell[solver.pressure] = ahead = cell.xp.where(ahead > self.noise_pressure(), ahead, 0.0)
            cell[solver.trial] = ahead

        return domain.launch(guess, domain.region(GHOSTS))

    def noise_pressure(self) -> float:
        """A p₁ below this must not outlive its step: it would fling about what little mass is there."""
        return float(self._implicit_pressure(np, _NOISE * self.tolerance * self.split.law.rho_max))

    def fill_pressure(self, pressure: Field) -> Operations:
        """The steps that fill p₁'s ghost cells from the rules of the sides."""
        inflow = {
            side: self._implicit_pressure(np, v[:, 0].sum(axis=0)) for side, v in self.state.inflow.items()
        }
        loose = float(self._implicit_pressure(np, _LOOSE * self.split.law.rho_max))
        edges = self.domain.edges(inflow=inflow, open=Edge(), outflow=Edge(mirror=False, high=loose))
        return self.domain.fill({pressure: edges})

    def finish(self, cell: Cell, conserved: list[list[Value]]) -> None:
        """Relax the transported values, store them as the next state, and check them."""
        xp, physics = cell.xp, self.physics
        fluids = [
            physics.relaxed(cell, before, after, cell[self.dt], self.order)
            for before, after in zip(self.present(cell), physics.unpack(xp, conserved), strict=True)
        ]
        sound, sizes = fluids[0].total < self.split.law.limit, []
        for fluid, values, fields in zip(fluids, conserved, self.next_state, strict=True):
            stored = [fluid.rho, *(fluid.rho * u for u in fluid.velocity), *values[3:]]
            for field, value in zip(fields, stored, strict=True):
                cell[field] = value
            sound = sound & (fluid.rho >= 0)
            sizes += [abs(value) for value in stored[1:]]
        self._reduce_speeds(cell, fluids, sound & (sum_of(sizes) < math.inf))

    def end_of_step(self) -> Operations:
        """What follows the launch that calls `finish`."""
        return [
            self.state.fill(self.next_state),
            self.domain.combine(*(self._totals[name] for name in _SPEEDS)),
        ]

    def _implicit_pressure(self, xp: Any, total: Value) -> Value:
        return self.split.implicit(xp, self.split.crowding(total))[1]

    def _rate(self, speeds: list[Value]) -> Value:
        return sum_of([speed * (1 / step) for speed, step in zip(speeds, self.domain.spacing, strict=True)])

    def _reduce_speeds(self, cell: Cell, fluids: list[Fluid], sound: Value = None) -> None:
        speeds = self._axis_speeds(cell, fluids)
        rate = self._rate(speeds) if sound is None else cell.xp.where(sound, self._rate(speeds), math.inf)
        for name, speed in (*zip(_SPEEDS[:2], speeds, strict=False), ("rate", rate)):
            cell.reduce(self._totals[name], speed)

    def _survey(self, region: Region) -> np.ndarray:
        self.backend.program(self.domain.launch(lambda c: self._reduce_speeds(c, self.present(c)), region))()
        return np.array(list(self._totals.read().values()))

    def _place_fault(self) -> str:
        values = np.array([[self.backend.read(field) for field in fields] for fields in self.next_state])
        with np.errstate(invalid="ignore"):
            excess = np.maximum(-values[:, 0].min(axis=0), values[:, 0].sum(axis=0) - self.split.law.limit)
        return self._place(np.where(np.isfinite(values).all(axis=(0, 1)), excess, np.inf))

    def _place(self, badness: np.ndarray) -> str:
        worst = badness.max()
        found = self.domain.ranks.allgather((float(worst), self.domain.points.place(badness == worst)))
        return max(found, key=lambda item: item[0])[1]
