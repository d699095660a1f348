"""People who leave through exits, and those who come in or wait to."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sohx.models.state import State
from sohx.pedestrians.floorplan.routes import exit_depth
from sohx.pedestrians.site import Site
from sohx.pedestrians.steering import Steering
from sohx.pedestrians.walking import wariness
from sohx.pressure import Value
from sohx.stencils.kernels import Cell, Operations
from sohx.stencils.storage import Field, Parameter

_NEVER = 1e30  # the depth of a cell that is no exit
_ADMITTED = 0.6  # of the jam density: up to here an entrance takes newcomers


class Turnover:
    """Keeps, by group, how many have `exited` and `entered` since the start."""

    def __init__(self, site: Site, state: State, steering: Steering) -> None:
        self.state, self.domain, self._steering = state, state.domain, steering
        domain, self._model = self.domain, site.model
        count = len(site.model.groups)
        self.exited, self.entered = np.zeros(count), np.zeros(count)
        self._cell_area = domain.grid.dx * domain.grid.dy
        self._dt, self._queues = Parameter(), [Parameter() for _ in range(count)]
        names = [f"{kind}{group}" for kind in ("left", "room", "calm") for group in range(count)]
        self._doors: list[list[int]] = [
            [] if cells is None else np.unique(cells[cells >= 0]).tolist() for cells in site.door_numbers
        ]
        self._uses = [(door, group) for group, doors in enumerate(self._doors) for door in doors]
        self._capacities = steering.capacities
        self.through_doors = np.zeros(len(site.doors))
        names += [f"ready{door}_{group}" for door, group in self._uses]
        self._totals = domain.backend.totals(**dict.fromkeys(names, "sum"))
        steps: list[Operations] = []
        calls: list[Operations] = []  # every group is counted at a door before any leaves by it
        for group, (exits, entrance) in enumerate(zip(site.exits, site.entrances, strict=True)):
            if exits is not None:
                depth = exit_depth(np.maximum(exits[domain.rows], 1 / _NEVER), min(domain.spacing))
                numbers = site.door_numbers[group]
                place = (
                    domain.constant(depth),
                    None if numbers is None else domain.constant(numbers[domain.rows]),
                )
                if numbers is not None:
                    calls.append(domain.launch(partial(self._count_ready, group, *place)))
                    calls += [
                        domain.combine(self._totals[f"ready{door}_{group}"]) for door in self._doors[group]
                    ]
                steps.append(domain.launch(partial(self._leave, group, *place)))
                steps.append(domain.combine(self._totals[f"left{group}"]))
            if entrance is not None:
                cover = domain.constant(entrance[domain.rows])
                steps.append(domain.launch(partial(self._measure_room, group, cover)))
                steps += [domain.combine(self._totals[f"{kind}{group}"]) for kind in ("room", "calm")]
                steps.append(domain.launch(partial(self._enter, group, cover)))
        self._run = domain.backend.program([calls, steps, state.fill()]) if steps else None

    def waiting(self, time: float) -> np.ndarray:
        """How many have come by `time` and found no room yet."""
        return np.maximum([group.arrivals(time) for group in self._model.groups] - self.entered, 0)

    def still_to_come(self) -> float:
        return float(self.waiting(math.inf).sum())

    def advance(self, time: float, dt: float) -> None:
        """Act for the step that ended at `time`."""
        if self._run is None:
            return
        self._dt.value, waiting = dt, self.waiting(time)
        for queue, people in zip(self._queues, waiting, strict=True):
            queue.value = people / self._cell_area
        self._run()
        totals = self._totals.read()
        left, room = np.reshape(list(totals.values())[: 2 * len(waiting)], (2, -1)) * self._cell_area
        for door, group in self._uses:
            share = self._admitted(np, door, totals.__getitem__, dt)
            self.through_doors[door] += share * totals[f"ready{door}_{group}"] * self._cell_area
        self.exited += left
        self.entered += np.minimum(waiting, room)

    def checkpoint(self) -> dict[str, np.ndarray]:
        saved = {"exited": self.exited.copy(), "entered": self.entered.copy()}
        return saved | {"through_doors": self.through_doors.copy()} if self._uses else saved

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.exited, self.entered = np.array(saved["exited"]), np.array(saved["entered"])
        if self._uses:
            self.through_doors = np.array(saved["through_doors"])

    def _staying(self, group: int, depth: Field, cell: Cell) -> Value:
        """The share of a cell's people who do not get out in this step, even at their free speed."""
        return cell[depth] / (cell[depth] + cell[self._dt] * self._steering.walkers[group].speed)

    def _count_ready(self, group: int, depth: Field, numbers: Any, cell: Cell) -> None:
        rho = cell[self.state.groups[group][0]]
        ready = rho * (1 - self._staying(group, depth, cell)) * self.domain.open_volume(cell)
        for door in self._doors[group]:
            cell.reduce(
                self._totals[f"ready{door}_{group}"], cell.xp.where(cell[numbers] == door, ready, 0.0)
            )

    def _admitted(self, xp: Any, door: int, total: Callable[[str], Value], dt: Value) -> Value:
        """The share of those who are ready at a door that its width lets through in dt."""
        groups = [group for used, group in self._uses if used == door]
        needed = sum(
            total(f"ready{door}_{group}") * (self._cell_area / float(self._capacities[group][door]))
            for group in groups
        )
        return dt / xp.maximum(needed, dt)

    def _leave(self, group: int, depth: Field, numbers: Any, cell: Cell) -> None:
        fields = self.state.groups[group]
        kept = self._staying(group, depth, cell)
        for door in self._doors[group]:
            share = self._admitted(
                cell.xp, door, lambda name: cell[self._totals[name]] + 0 * cell[numbers], cell[self._dt]
            )
            kept = cell.xp.where(cell[numbers] == door, 1 - share * (1 - kept), kept)
        rho = cell[fields[0]]
        cell.reduce(self._totals[f"left{group}"], (rho - rho * kept) * self.domain.open_volume(cell))
        for field in fields:
            cell[field] = cell[field] * kept

    def _room(self, group: int, cover: Field, cell: Cell) -> tuple[Value, Value]:
        """The density that a cell of an entrance can take, and the part of it that is away from strangers."""
        jam = self._model.walking.jam_density * self._steering.walkers[group].urgency
        full = _ADMITTED * min(jam, self._model.pressure.limit)
        total = sum(cell[fields[0]] for fields in self.state.groups)
        room = cell[cover] * cell.xp.maximum(full - total, 0.0)
        wary = wariness(self._steering.strangers(group, cell)) if self._model.revision else 0.0
        return room, room * (1 - wary)

    def _measure_room(self, group: int, cover: Field, cell: Cell) -> None:
        for kind, room in zip(("room", "calm"), self._room(group, cover, cell), strict=True):
            cell.reduce(self._totals[f"{kind}{group}"], room * self.domain.open_volume(cell))

    def _enter(self, group: int, cover: Field, cell: Cell) -> None:
        """Newcomers keep out of an oncoming lane while there is room beside it."""
        room, calm = self._room(group, cover, cell)
        all_room, all_calm = (cell[self._totals[f"{kind}{group}"]] + 0 * room for kind in ("room", "calm"))
        queue = cell[self._queues[group]]
        left_over = cell.xp.maximum(queue - all_calm, 0.0)
        added = calm * queue / (cell.xp.maximum(all_calm, queue) + 1e-30)
        added = added + (room - calm) * left_over / (cell.xp.maximum(all_room - all_calm, left_over) + 1e-30)
        rho, *momentum = self.state.groups[group]
        cell[rho] = cell[rho] + added
        for field, wish in zip(momentum, self._steering.desired[group], strict=True):
            cell[field] = cell[field] + added * cell[wish]
