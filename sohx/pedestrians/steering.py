"""Each group's desired velocity on the grid: what people perceive, and the way they choose."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from sohx.models.state import State
from sohx.pedestrians.floorplan.streams import middle_of_floor, stream
from sohx.pedestrians.perception import gradient, perceived, sight, unevenness
from sohx.pedestrians.room import Room
from sohx.pedestrians.site import Site
from sohx.pedestrians.walking import Place, Walker
from sohx.space.slab import NEIGHBOURS
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read, xp
from sohx.stencils.parts import ByGroup, Value, Vector, leaves
from sohx.stencils.storage import Field, Parameter

_SETTLING = 8  # perception times that pass before the run, so that people have seen where they stand
_MEMORY = 5.0  # s over which jams are averaged, or the whole crowd would swing from door to door
_SLOWEST = 0.1  # of the free speed: how a jam counts when a way is chosen


class Steering:
    """Keeps each group's perceived density, its headings and its `desired` velocity."""

    def __init__(self, site: Site, state: State) -> None:
        self.site, self.state, self.domain = site, state, state.domain
        domain, model = self.domain, site.model
        self.walking = model.walking
        self.walkers = [
            Walker(group.speed or model.speed, group.urgency or model.urgency, model.pressure.limit)
            for group in model.groups
        ]
        self.desired = [(domain.field(), domain.field()) for _ in model.groups]
        self._headings = [[self._field(part) for part in both] for both in site.headings]
        self._lay_out(Room(site))
        self._crowding = [domain.constant(rho) for rho in state.read(0)]
        self._next = [domain.field() for _ in model.groups]
        self._rerouted, self._slowness = -math.inf, np.ones(domain.points.shape)
        self._share = Parameter()
        program = domain.backend.program
        self._fill = program(domain.fill(dict.fromkeys(self._crowding, domain.edges())))
        if self._middle is not None:
            program(domain.fill({self._middle: domain.edges()}))()
        self._sweep = program(domain.steps(self._perceive))
        edges = {field: domain.edges(axis) for both in self.desired for axis, field in enumerate(both)}
        wishes = [domain.steps(partial(self._wish, group)) for group in range(len(model.groups))]
        self._steer = program([wishes, domain.fill(edges)])
        self.perceive(_SETTLING * self.walking.perception_time)

    def _lay_out(self, room: Room) -> None:
        """Make the fields that depend on the floor alone, and find what each group's doors pass."""
        site, walking, revised = self.site, self.walking, self.site.model.revision
        self._usable: list[Field] = []
        self._streams: list[tuple[Vector | None, Field | None]] = []
        self.capacities: list[np.ndarray] = []  # by group and door, in people per second
        self._most_usable, known = 1.0, {}
        for walker, exits in zip(self.walkers, site.exits, strict=True):
            kept_off = walking.wall_distance / walker.urgency
            usable = room.usable(kept_off, exits)
            self._usable.append(self._field(usable))
            self._most_usable = max(self._most_usable, usable.max())
            self.capacities.append(np.array(room.door_widths(kept_off)) * walking.door_capacity(walker))
            if exits is None or not revised:
                self._streams.append((None, None))
                continue
            if exits.tobytes() not in known:
                known[exits.tobytes()] = stream(site.routes, exits, walking.look_ahead)
            heading, narrowing = known[exits.tobytes()]
            crowd = None if site.model.reroute else Vector(*map(self._field, heading))
            self._streams.append((crowd, self._field(1 - narrowing**-2.0)))
        self._single_file = self._field(room.single_file) if room.single_file.any() else None
        self._middle = (
            self._field(middle_of_floor(site.routes)) if revised and len(self.walkers) > 1 else None
        )

    def _field(self, whole: np.ndarray) -> Field:
        return self.domain.constant(whole[self.domain.rows])

    def steer(self, time: float) -> None:
        model = self.site.model
        if model.reroute and time >= self._rerouted + model.reroute_every:
            self._reroute(time)
        self._steer()

    def perceive(self, dt: float) -> None:
        """Let dt pass, in as many explicit sweeps as keep c positive."""
        blurring = sum(2 * (self.walking.perception_length / h) ** 2 for h in self.domain.spacing)
        stiffness = self._most_usable + blurring
        sweeps = math.ceil(dt / self.walking.perception_time * stiffness / 0.9)
        self._share.value = dt / self.walking.perception_time / sweeps
        for _ in range(sweeps):
            self._sweep()
            for old, new in zip(self._crowding, self._next, strict=True):
                old.swap(new)

    def strangers(self, group: int, cell: Cell) -> Value:
        """The perceived density of those who have another goal than a group."""
        ways = self.site.headings
        others = [other for other, way in enumerate(ways) if not np.array_equal(way, ways[group])]
        return sum(cell[self._crowding[other]] for other in others)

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
        model, free = self.site.model, self.site.model.speed
        speed = self.walking.pace(np, crowding, Walker(free, model.urgency, model.pressure.limit))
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
        crowd, funnelled = self._streams[group]
        fields = {"stream": crowd, "funnelled": funnelled, "single_file": self._single_file}
        place = Place(**{name: read(cell, field) for name, field in fields.items() if field is not None})
        if self._middle is not None:
            place = place._replace(to_middle=gradient(read(cell, self._middle), cells))
        wish = self.walking.velocity(xp, own, sights, unevenness(rho, cells), self.walkers[group], place)
        cell.evaluator.write(dict(zip(self.desired[group], leaves(wish), strict=True)))
