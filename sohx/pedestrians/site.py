"""A model's groups, stairs, doors and lines laid on a grid, with all that can be refused before a run."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError
from sohx.pedestrians.building.gates import lay_gates
from sohx.pedestrians.building.lanes import lay_lanes
from sohx.pedestrians.building.levels import Crossings, Level, Levels
from sohx.pedestrians.building.placed import Placed, each
from sohx.pedestrians.building.wayfinding import DoorStates, Wayfinder
from sohx.pedestrians.cohorts import cohorts_of
from sohx.pedestrians.floorplan.gridding import PlanGrid
from sohx.pedestrians.floorplan.messages import listed, place_of
from sohx.pedestrians.floorplan.necks import NARROWEST_GAP
from sohx.pedestrians.goals import Goals
from sohx.pedestrians.parameters import Parameters
from sohx.pedestrians.starts import require_room, start_density
from sohx.pedestrians.walking import Walker
from sohx.space.grid import Grid

_ALL_OPEN = DoorStates(frozenset(), frozenset())


@lru_cache(maxsize=1)
def survey(model: Parameters, grid: Grid) -> "Site":
    """The site, made once for the check of a case and its run."""
    site = Site(model, grid)
    site.require_sound()
    return site


class Site:
    """Whole (y, x) arrays on the host, by group. An entrance is the share of each cell that it covers."""

    def __init__(self, model: Parameters, grid: Grid) -> None:
        self.model, self.grid = model, grid
        for side in grid.sides:
            if grid.kind(side) == "inflow":
                raise InputError(f"boundary.{side} cannot be an inflow here. Give a group an inflow instead.")
        self.levels = levels = Levels(grid)
        self.areas = levels.areas
        self.cohorts = cohorts_of(model.groups, Walker(model.speed, model.urgency, model.pressure.limit))
        self.lanes = lay_lanes(model.flights, levels)
        self.goals = Goals(model, levels)
        self.gates = lay_gates(model.doors, levels, self.goals.exits, self.lanes)
        self._zones = [
            (zone, level, level.cover(f"zones.{index}.area", zone.area))
            for index, zone in enumerate(model.zones)
            for level in (levels.find(f"zones.{index}.storey", storey) for storey in each(zone.storey))
        ]
        self.wayfinder = Wayfinder(levels, self.lanes, self.gates, model.speed, self.zones(model.speed))
        self.entrances = [self._entrance(index) for index in range(len(model.groups))]
        self.start = np.stack([self._start(index) for index in range(len(model.groups))])
        self.lines = [self._line(name, Placed.of(line)) for name, line in model.lines.items()]

    @property
    def headings(self) -> np.ndarray:
        """Of each group at first, as (group, 2, y, x)."""
        doors, ones = self.wayfinder.doors_at(0.0), np.ones(self.grid.shape)
        return np.stack(
            [
                self.wayfinder.route(goal, doors).heading
                if goal
                else np.multiply.outer(group.direction, ones)
                for group, (goal, *_) in zip(self.model.groups, self.goals.legs, strict=True)
            ]
        )

    def zones(self, speed: float) -> np.ndarray:
        """By cell, how many times faster people are who elsewhere walk at `speed`. With no zones, 1."""
        factors = np.ones(self.grid.shape if self._zones else ())
        for zone, level, cover in self._zones:
            # The times to cross the parts of a cell add up.
            factors[level.rows] = 1 / ((1 - cover) / factors[level.rows] + cover / zone.factor_on(speed))
        return factors

    def require_sound(self) -> None:
        for index, entrance in enumerate(self.entrances):
            self.require_way_out(index, self.start[index] + (0 if entrance is None else entrance) > 0)
            for leg, goal in enumerate(self.goals.legs[index][:-1], start=1):
                assert goal is not None
                self.require_way_out(index, goal.cover > 0, leg=leg)
        require_room(self.model, self.levels, self.start)

    def stranded(self, index: int, leg: int = 0, doors: DoorStates | None = None) -> np.ndarray:
        """The cells from which a leg of a group cannot be ended; by default once no door moves any more."""
        if (goal := self.goals.legs[index][leg]) is None:
            return np.zeros(self.grid.shape, bool)
        route = self.wayfinder.route(goal, doors or self.wayfinder.doors_at(math.inf))
        return ~route.reachable & (self.areas > 0)

    def require_way_out(
        self, index: int, occupied: np.ndarray, rows: slice = slice(0, None), leg: int = 0
    ) -> None:
        """Refuse people of one group in cells, among some rows, from which they cannot go on."""
        lost = np.argwhere(occupied & self.stranded(index, leg)[rows]) + np.array([rows.start, 0])
        if not len(lost):
            return
        level, group = self.levels.holding(lost[0, 0]), self.model.groups[index]
        lost = lost[lost[:, 0] < level.rows.stop] - [level.rows.start, 0]
        regions = level.routes.regions()
        room = np.argwhere(regions == regions[tuple(lost[0])])
        lost = lost[regions[*lost.T] == regions[tuple(lost[0])]]
        row, column = lost[np.argmin(((lost - lost.mean(axis=0)) ** 2).sum(axis=1))] + [level.rows.start, 0]
        if self.stranded(index, leg, _ALL_OPEN)[row, column]:
            level.require_gaps_unneeded(group.name, level.cells.layout.centre(row - level.rows.start, column))
            reason = self._what_shuts_in(level, room)
            cure = "Open a door, add an exit, move the start, or set reachable_only"
        else:
            reason = self.what_traps(index, leg, (row, column))
            cure = "Let a door open again, if only after the run's end, or add an exit"
        where_to = f"to via.{leg}" if leg < len(group.via) else "out"
        raise InputError(
            f"groups.{group.name}: people at {self.levels.place(row, column)} have no way {where_to}. "
            f"{reason}. {cure}."
        )

    def what_traps(self, index: int, leg: int, cell: tuple[int, int]) -> str:
        """Words on the doors whose last closing strands the people in a cell."""
        shut = self.wayfinder.doors_at(math.inf).shut
        enough = [k for k in shut if not self.stranded(index, leg, DoorStates(shut - {k}, shut - {k}))[cell]]
        doors = [self.gates[number].door for number in sorted(enough or shut)]
        return f"They are trapped for ever by {listed(doors, lambda door: f'doors.{door.name}')}"

    def _what_shuts_in(self, level: Level, room: np.ndarray) -> str:
        if isinstance(level.grid, PlanGrid):
            points = shapely.multipoints(np.stack(level.cells.layout.centre(*room.T), axis=-1))
            slits = level.grid.plan.slits
            for slit in slits[shapely.dwithin(slits, points, 1.5 * self.grid.dx)][-1:]:
                return (
                    f"The door or gap at {place_of(slit.centroid)} is {slit.length:.2g} m wide, and counts "
                    f"as closed since nobody passes less than {NARROWEST_GAP:g} m"
                )
        return "Walls shut them in" + ", and no stairs lead on from there" * (len(self.levels) > 1)

    def _standing_room(self, index: int, key: str) -> Iterator[tuple[Level, Geometry, np.ndarray]]:
        """On each of a group's storeys, one of its areas and the cover of that."""
        group = self.model.groups[index]
        for storey in each(group.storey):
            level, area = self.levels.find(f"groups.{group.name}.storey", storey), getattr(group, key)
            area = level.floor if area is None else area
            if group.direction or not area.intersects(level.floor):
                level.require_gaps_unneeded(group.name, area.representative_point().coords[0])
            cover = level.cover(f"groups.{group.name}.{key}", area)
            if group.reachable_only and (reachable := cover * ~self.stranded(index)[level.rows]).any():
                # People whom only the cells shut in are not among those that the user meant to leave out.
                left_out = np.argwhere(cover > reachable)
                _, one_per_room = np.unique(level.routes.regions()[*left_out.T], return_index=True)
                for cell in left_out[one_per_room]:
                    level.require_gaps_unneeded(group.name, level.cells.layout.centre(*cell))
                cover = reachable
            yield level, area, cover

    def _entrance(self, index: int) -> np.ndarray | None:
        group = self.model.groups[index]
        if group.inflow is None:
            return None
        ((level, _, cover),) = self._standing_room(index, "start" if group.entrance is None else "entrance")
        return self.levels.spread(level, cover)

    def _start(self, index: int) -> np.ndarray:
        group, start = self.model.groups[index], np.zeros(self.grid.shape)
        if group.people or group.density:
            for number, (level, area, cover) in enumerate(self._standing_room(index, "start")):
                seed = [group.seed, index, *[number] * (number > 0)]
                start[level.rows] = start_density(group, seed, level, area, cover)
        return start

    def _line(self, name: str, line: Placed) -> Crossings:
        level = self.levels.find(f"lines.{name}.storey", line.storey)
        faces = level.crossings(line.shape)
        if not any(len(signs) for _, _, signs in faces):
            raise level.misses(f"lines.{name}", line.shape)
        return faces
