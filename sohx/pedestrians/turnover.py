"""People who leave through exits, and those who come in or wait to."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from sohx.models.state import State
from sohx.pedestrians.floorplan.routes import exit_depth
from sohx.pedestrians.site import Site
from sohx.pedestrians.steering import Steering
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
        names = [f"{kind}{group}" for kind in ("left", "room") for group in range(count)]
        self._totals = domain.backend.totals(**dict.fromkeys(names, "sum"))
        steps: list[Operations] = []
        for group, (exits, entrance) in enumerate(zip(site.exits, site.entrances, strict=True)):
            if exits is not None:
                depth = exit_depth(np.maximum(exits[domain.rows], 1 / _NEVER), min(domain.spacing))
                steps.append(domain.launch(partial(self._leave, group, domain.constant(depth))))
                steps.append(domain.combine(self._totals[f"left{group}"]))
            if entrance is not None:
                cover = domain.constant(entrance[domain.rows])
                steps.append(domain.launch(partial(self._measure_room, group, cover)))
                steps.append(domain.combine(self._totals[f"room{group}"]))
                steps.append(domain.launch(partial(self._enter, group, cover)))
        self._run = domain.backend.program([steps, state.fill()]) if steps else None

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
        left, room = np.reshape(list(self._totals.read().values()), (2, -1)) * self._cell_area
        self.exited += left
        self.entered += np.minimum(waiting, room)

    def checkpoint(self) -> dict[str, np.ndarray]:
        return {"exited": self.exited.copy(), "entered": self.entered.copy()}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.exited, self.entered = np.array(saved["exited"]), np.array(saved["entered"])

    def _leave(self, group: int, depth: Field, cell: Cell) -> None:
        fields = self.state.groups[group]
        kept = cell[depth] / (cell[depth] + cell[self._dt] * self._steering.speeds[group])
        rho = cell[fields[0]]
        cell.reduce(self._totals[f"left{group}"], (rho - rho * kept) * self.domain.open_volume(cell))
        for field in fields:
            cell[field] = cell[field] * kept

    def _room(self, group: int, cover: Field, cell: Cell) -> Value:
        jam = self._model.walking.jam_density * self._steering.urgencies[group]
        full = _ADMITTED * min(jam, self._model.pressure.limit)
        total = sum(cell[fields[0]] for fields in self.state.groups)
        return cell[cover] * cell.xp.maximum(full - total, 0.0)

    def _measure_room(self, group: int, cover: Field, cell: Cell) -> None:
        cell.reduce(
            self._totals[f"room{group}"], self._room(group, cover, cell) * self.domain.open_volume(cell)
        )

    def _enter(self, group: int, cover: Field, cell: Cell) -> None:
        queue, room = cell[self._queues[group]], cell[self._totals[f"room{group}"]]
        added = (
            self._room(group, cover, cell) * queue / (cell.xp.maximum(room + 0 * cell[cover], queue) + 1e-30)
        )
        rho, *momentum = self.state.groups[group]
        cell[rho] = cell[rho] + added
        for field, wish in zip(momentum, self._steering.desired[group], strict=True):
            cell[field] = cell[field] + added * cell[wish]
