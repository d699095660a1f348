"""A model's groups and lines laid on a grid, with all that can be refused before a run."""

from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.pedestrians.doors import Door, doors_of, footprint
from sohx.pedestrians.floorplan.gridding import PlanGrid, floor_of
from sohx.pedestrians.floorplan.messages import counted, extent_of, listed, place, place_of
from sohx.pedestrians.floorplan.necks import NARROWEST_GAP
from sohx.pedestrians.floorplan.routes import Routes
from sohx.pedestrians.floorplan.shapes import PRECISION, parts_of
from sohx.pedestrians.group import Group
from sohx.pedestrians.parameters import Parameters
from sohx.space.grid import Grid

_SAME_DOOR = 0.25  # m: less than anybody could pass between two openings
_NOISE_PATCH = 0.4  # m: a person's width, and the same on every grid


@lru_cache(maxsize=1)
def survey(model: Parameters, grid: Grid) -> "Site":
    """The site, made once for the check of a case and its run."""
    return Site(model, grid)


class Site:
    """Whole (y, x) arrays on the host, by group. Exits and entrances are the shares of cells they cover."""

    def __init__(self, model: Parameters, grid: Grid) -> None:
        self.model, self.grid = model, grid
        for side in grid.sides:
            if grid.kind(side) == "inflow":
                raise InputError(f"boundary.{side} cannot be an inflow here. Give a group an inflow instead.")
        self.floor, self.cells = floor_of(grid)
        self.routes = Routes(self.cells)
        self.areas = self.cells.volume * (grid.dx * grid.dy)
        self.doors: list[Door] = []  # of all groups, each once
        self.door_numbers: list[np.ndarray | None] = []  # by group: each cell's door, or −1
        self.exits = [self._exits(group) for group in model.groups]
        ways = [self._way(group, exits) for group, exits in zip(model.groups, self.exits, strict=True)]
        self.headings, self._stranded = (np.stack(arrays) for arrays in zip(*ways, strict=True))
        self.entrances = [self._entrance(index) for index in range(len(model.groups))]
        self.start = np.stack([self._start(index) for index in range(len(model.groups))])
        self._require_room()
        self.lines = [self._line(name, line) for name, line in model.lines.items()]

    def require_way_out(self, index: int, occupied: np.ndarray, rows: slice = slice(0, None)) -> None:
        """Refuse people of one group in cells, among some rows, from which no exit can be reached."""
        lost = np.argwhere(occupied & self._stranded[index, rows]) + np.array([rows.start, 0])
        if not len(lost):
            return
        regions = self.routes.regions()
        room = np.argwhere(regions == regions[tuple(lost[0])])
        lost = lost[regions[*lost.T] == regions[tuple(lost[0])]]
        middle = lost[np.argmin(((lost - lost.mean(axis=0)) ** 2).sum(axis=1))]
        reason = "Walls shut them in"
        if isinstance(self.grid, PlanGrid):
            points = shapely.multipoints(np.stack(self.cells.layout.centre(*room.T), axis=-1))
            slits = self.grid.plan.slits
            for slit in slits[shapely.dwithin(slits, points, 1.5 * self.grid.dx)][-1:]:
                reason = (
                    f"The door or gap at {place_of(slit.centroid)} is {slit.length:.2g} m wide, and counts "
                    f"as closed since nobody passes less than {NARROWEST_GAP:g} m"
                )
        raise InputError(
            f"groups.{self.model.groups[index].name}: people at {place(*self.cells.layout.centre(*middle))} "
            f"have no way out. {reason}. Open a door, add an exit, move the start, or set reachable_only."
        )

    def _cover(self, key: str, area: Geometry) -> np.ndarray:
        cover = self.cells.cover(area)
        if not cover.any():
            raise InputError(
                f"{key}, {extent_of(area)}, lies outside the floor or in a wall. The floor reaches "
                f"{extent_of(self.floor)}; the area must overlap it."
            )
        parts = np.array(parts_of(area), dtype=object)
        if area is not self.floor and len(parts) > 1:
            shapely.prepare(self.floor)
            cores = shapely.buffer(parts, -PRECISION * 10)  # to touch the floor is not enough
            if len(lost := parts[~shapely.intersects(self.floor, cores)]):
                warn(
                    f"{key}: left out {counted(len(lost), 'part')} outside the floor or in a wall, "
                    f"{listed(lost, extent_of)}."
                )
        return cover

    def _exits(self, group: Group) -> np.ndarray | None:
        areas = [footprint(drawn) for drawn in group.exits]
        covers = [self._cover(f"groups.{group.name}.exits.{i}", area) for i, area in enumerate(areas)]
        numbers = None
        if covers and self.model.revision:
            origins = [
                self.floor if group.start is None and (group.has_start or not group.inflow) else group.start
            ]
            origin = shapely.union_all([*origins, group.entrance])
            doors = doors_of(group.exits, self.floor, origin, max(self.grid.dx, self.grid.dy))
            covers = [self.cells.cover(area) for area in dict.fromkeys(door.area for door in doors)]
            numbers = self._number_doors(doors, np.any(covers, axis=0))
        self.door_numbers.append(numbers)
        # An exit that is thinner than a cell still takes everybody.
        return np.minimum(sum(cover / (cover.max() or 1) for cover in covers), 1) if covers else None

    def _number_doors(self, doors: list[Door], covered: np.ndarray) -> np.ndarray:
        """Give each covered cell to the nearest opening of its exit. Groups share the doors that coincide."""
        points = shapely.points(*self.cells.layout.centre(*np.argwhere(covered).T))
        distances, numbers = [], []
        for door in doors:
            same = [
                shapely.hausdorff_distance(door.opening, known.opening) < _SAME_DOOR for known in self.doors
            ]
            numbers.append(same.index(True) if any(same) else len(self.doors))
            self.doors += [] if any(same) else [door]
            elsewhere = ~shapely.dwithin(door.area, points, max(self.grid.dx, self.grid.dy))
            distances.append(np.where(elsewhere, np.inf, shapely.distance(door.opening, points)))
        found = np.full(covered.shape, -1)
        found[covered] = np.array(numbers)[np.argmin(distances, axis=0)]
        return found

    def _way(self, group: Group, exits: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        if exits is None:
            return np.multiply.outer(group.direction, np.ones(self.grid.shape)), np.zeros(
                self.grid.shape, bool
            )
        distance, heading = self.routes.towards(exits)
        return heading, np.isinf(distance) & (self.areas > 0)

    def _standing_room(self, index: int, key: str, area: Geometry) -> np.ndarray:
        group = self.model.groups[index]
        cover = self._cover(f"groups.{group.name}.{key}", area)
        if group.reachable_only and (cover * ~self._stranded[index]).any():
            cover = cover * ~self._stranded[index]
        self.require_way_out(index, cover > 0)
        return cover

    def _entrance(self, index: int) -> np.ndarray | None:
        group = self.model.groups[index]
        if group.inflow is None:
            return None
        key = "start" if group.entrance is None else "entrance"
        return self._standing_room(index, key, getattr(group, key))

    def _start(self, index: int) -> np.ndarray:
        group = self.model.groups[index]
        if not (group.people or group.density):
            return np.zeros(self.grid.shape)
        area = self.floor if group.start is None else group.start
        weights = self._standing_room(index, "start", area)
        # The plan's own area counts, not the grid's, which loses slivers along thin walls.
        size = area.intersection(self.floor).area
        if group.reachable_only or not isinstance(self.grid, PlanGrid):
            size = (weights * self.areas).sum()
        weights = weights * (1 + group.noise * self._patches(group.seed, index))
        return weights * ((group.people or (group.density or 0) * size) / (weights * self.areas).sum())

    def _patches(self, seed: int, index: int) -> np.ndarray:
        """Random numbers in (−1, 1), each on a square patch."""
        grid = self.grid
        rows, columns = (
            np.unique(np.floor((np.arange(n) + 0.5) * step / _NOISE_PATCH + 1e-6), return_inverse=True)[1]
            for n, step in ((grid.ny, grid.dy), (grid.nx, grid.dx))
        )
        drawn = np.random.default_rng([seed, index]).uniform(-1, 1, (rows[-1] + 1, columns[-1] + 1))
        return drawn[np.ix_(rows, columns)]

    def _require_room(self) -> None:
        total, limit = self.start.sum(axis=0), self.model.pressure.limit
        if total.max() < limit * (1 - 1e-9):
            return
        worst = np.argwhere(total > 0.999 * total.max())
        row, column = worst[len(worst) // 2]
        there = self.start[:, row, column] > 0
        names = " and ".join(f"groups.{g.name}" for g, at in zip(self.model.groups, there, strict=True) if at)
        people, area = (self.start[there] * self.areas).sum(), self.areas[self.start[there].any(axis=0)].sum()
        raise InputError(
            f"{names}: more people than fit. {people:.6g} people on {area:.4g} m² stand {total.max():.3g} "
            f"per m² at {place(*self.cells.layout.centre(row, column))}, and the density must stay below "
            f"{limit:g}. Use fewer people, a larger start area, or an inflow."
        )

    def _line(self, name: str, line: Geometry) -> tuple[np.ndarray, np.ndarray]:
        signs = self.cells.crossings(line)
        if not any(sign.any() for sign in signs):
            raise InputError(
                f"lines.{name}, {extent_of(line)}, crosses no floor or is shorter than a cell. The floor "
                f"reaches {extent_of(self.floor)}."
            )
        return signs
