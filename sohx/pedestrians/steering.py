"""Each group's desired velocity on the grid: what people perceive, and the way they choose."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from sohx.models.state import State
from sohx.pedestrians.perception import perceived, sight, unevenness
from sohx.pedestrians.site import Site
from sohx.space.slab import NEIGHBOURS
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read, xp
from sohx.stencils.parts import ByGroup, Vector, leaves
from sohx.stencils.storage import Parameter

_SETTLING = 8  # perception times that pass before the run, so that people have seen where they stand
# People who have left are still seen in the exit, or one drawn right behind a door would speed it up.
_LINGERING = 0.7
_MEMORY = 5.0  # s over which jams are averaged, or the whole crowd would swing from door to door
_SLOWEST = 0.1  # of the free speed: how a jam counts when a way is chosen


class Steering:
    """Keeps each group's perceived density, its headings and its `desired` velocity."""

    def __init__(self, site: Site, state: State) -> None:
        self.site, self.state, self.domain = site, state, state.domain
        domain, model = self.domain, site.model
        self.walking = model.walking
        self.speeds = [group.speed or model.speed for group in model.groups]
        self.urgencies = [group.urgency or model.urgency for group in model.groups]
        self.desired = [(domain.field(), domain.field()) for _ in model.groups]
        usable = {
            urgency: site.usable(self.walking.wall_distance / urgency) for urgency in set(self.urgencies)
        }
        self._usable = [
            domain.constant((usable[urgency] * (1 if exits is None else 1 - _LINGERING * exits))[domain.rows])
            for urgency, exits in zip(self.urgencies, site.exits, strict=True)
        ]
        self._headings = [[domain.constant(part[domain.rows]) for part in both] for both in site.headings]
        self._crowding = [domain.constant(rho) for rho in state.read(0)]
        self._next = [domain.field() for _ in model.groups]
        self._rerouted, self._slowness = -math.inf, np.ones(domain.points.shape)
        self._share = Parameter()
        program = domain.backend.program
        self._fill = program(domain.fill(dict.fromkeys(self._crowding, domain.edges())))
        self._sweep = program(domain.steps(self._perceive))
        edges = {field: domain.edges(axis) for both in self.desired for axis, field in enumerate(both)}
        wishes = [domain.steps(partial(self._wish, group)) for group in range(len(model.groups))]
        self._steer = program([wishes, domain.fill(edges)])
        self.perceive(_SETTLING * self.walking.perception_time)

    def steer(self, time: float) -> None:
        model = self.site.model
        if model.reroute and time >= self._rerouted + model.reroute_every:
            self._reroute(time)
        self._steer()

    def perceive(self, dt: float) -> None:
        """Let dt pass, in as many explicit sweeps as keep c positive."""
        stiffness = 1 + sum(2 * (self.walking.perception_length / h) ** 2 for h in self.domain.spacing)
        sweeps = math.ceil(dt / self.walking.perception_time * stiffness / 0.9)
        self._share.value = dt / self.walking.perception_time / sweeps
        for _ in range(sweeps):
            self._sweep()
            for old, new in zip(self._crowding, self._next, strict=True):
                old.swap(new)

    def checkpoint(self) -> dict[str, np.ndarray]:
        saved = {"crowding": np.stack([self.domain.backend.read(field) for field in self._crowding])}
        if self.site.model.reroute:
            saved |= {"slowness": self._slowness.copy(), "rerouted": np.array(self._rerouted)}
        return saved

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        for field, values in zip(self._crowding, saved["crowding"], strict=True):
            self.domain.backend.write(field, values)
        self._fill()
        if self.site.model.reroute:
            self._slowness, self._rerouted = np.array(saved["slowness"]), float(saved["rerouted"])
            self._find_ways()

    def _reroute(self, time: float) -> None:
        crowding = sum(self.domain.backend.read(field).astype(float) for field in self._crowding)
        free = self.site.model.speed
        speed = self.walking.speed(np, crowding / self.site.model.urgency, free)
        fresh = -math.expm1(-self.site.model.reroute_every / _MEMORY)
        self._slowness += fresh * (free / np.maximum(speed, _SLOWEST * free) - self._slowness)
        self._rerouted = time
        self._find_ways()

    def _find_ways(self) -> None:
        slowness = np.concatenate(self.domain.ranks.allgather(self._slowness))
        for exits, fields in zip(self.site.exits, self._headings, strict=True):
            if exits is not None:
                for field, part in zip(fields, self.site.routes.towards(exits, slowness)[1], strict=True):
                    self.domain.backend.write(field, part[self.domain.rows])

    def _perceive(self, cell: Cell) -> None:
        fields = (ByGroup(self._crowding), self.state.fields().rho, ByGroup(self._usable), self._share)
        crowding, rho, usable, elapsed = (read(cell, field) for field in fields)
        crowding = perceived(crowding, rho, usable, elapsed, self.walking, self.domain.cells(cell))
        edges = dict.fromkeys(self._next, self.domain.edges())
        cell.evaluator.write(dict(zip(self._next, crowding, strict=True)), NEIGHBOURS, edges)

    def _wish(self, group: int, cell: Cell) -> None:
        cells = self.domain.cells(cell)
        sights = [
            sight(read(cell, crowding), read(cell, Vector(*heading)), cells)
            for crowding, heading in zip(self._crowding, self._headings, strict=True)
        ]
        own, rho = sights.pop(group), read(cell, self.state.fields().rho[group])
        wish = self.walking.velocity(
            xp, own, sights, unevenness(rho, cells), self.speeds[group], self.urgencies[group]
        )
        cell.evaluator.write(dict(zip(self.desired[group], leaves(wish), strict=True)))
