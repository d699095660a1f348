"""How much room the walls leave people, cell by cell."""

import numpy as np
import shapely

from sohx.pedestrians.first_law import LINGERING, round_wall_ends
from sohx.pedestrians.floorplan.gridding import walls_of
from sohx.pedestrians.floorplan.necks import NARROWEST_GAP
from sohx.pedestrians.floorplan.shapes import PRECISION, parts_of, segments_of
from sohx.pedestrians.site import Site

#: In metres. A file of people is as wide as this, even if they go sideways in a narrower passage.
SHOULDERS = 0.45
_LEAST_USABLE = 0.1  # of a cell beside a wall, so that a narrow passage is slow but never shut
_AT_A_WALL = 0.25  # m: less than anybody could pass between a door's end and a wall
_TOUCHING = 100 * PRECISION


class Room:
    """Whole (y, x) arrays on the host. `single_file` is the share of a cell in which nobody can pass."""

    def __init__(self, site: Site) -> None:
        self.site, self._walls = site, walls_of(site.floor, site.grid)
        self.single_file, self._stretch = np.zeros(site.grid.shape), np.ones(site.grid.shape)
        if not site.model.revision or not len(files := self._passages(2 * SHOULDERS)[0]):
            return
        self.single_file = site.cells.cover(shapely.multipolygons(files))
        tight, widths = self._passages(SHOULDERS)
        for width in np.unique(widths.round(2)):
            cover = site.cells.cover(shapely.multipolygons(tight[widths.round(2) == width]))
            self._stretch += cover * (SHOULDERS / width - 1)

    def usable(self, wall_distance: float, exits: np.ndarray | None) -> np.ndarray:
        """The floor that people feel they have, as a share of the true one."""
        site, clear = self.site, np.ones(self.site.grid.shape)
        if wall_distance:
            doors = shapely.union_all([door.area for door in site.doors]).buffer(_TOUCHING)
            walls = self._walls.difference(doors) if site.doors else self._walls
            layer = [*shapely.buffer(shapely.get_parts(walls), wall_distance, quad_segs=4)]
            layer += [] if site.model.revision else [*round_wall_ends(site.floor, wall_distance)]
            clear = np.maximum(
                site.cells.cover(site.floor.difference(shapely.union_all(layer))), _LEAST_USABLE
            )
        return (
            clear * self._stretch if site.model.revision or exits is None else clear * (1 - LINGERING * exits)
        )

    def door_widths(self, wall_distance: float) -> list[float]:
        """The usable width of each door, which is less what people keep from its posts."""
        found = []
        for door in self.site.doors:
            ends = shapely.points(shapely.get_coordinates(door.opening)[[0, -1]])
            shunned = shapely.dwithin(self._walls, ends, _AT_A_WALL).sum() * wall_distance
            found.append(
                max(door.width - shunned, _LEAST_USABLE * door.width) * max(SHOULDERS / door.width, 1)
            )
        return found

    def _passages(self, below: float) -> tuple[np.ndarray, np.ndarray]:
        """The parts of the floor that are narrower than some width, and the mean width of each."""
        floor, half = self.site.floor, 0.5 * below - _TOUCHING
        wide = floor.buffer(-half, join_style="mitre").buffer(half + _TOUCHING, join_style="mitre")
        parts = np.array(parts_of(floor.difference(wide), 2), dtype=object)
        parts = parts[shapely.area(parts) > NARROWEST_GAP * _TOUCHING]
        if not len(parts) or self._walls.is_empty:
            return parts[:0], np.empty(0)
        edges = shapely.linestrings(segments_of(self._walls))
        part, edge = shapely.STRtree(edges).query(
            grown := shapely.buffer(parts, _TOUCHING, quad_segs=1), "intersects"
        )
        along_walls = np.bincount(
            part, shapely.length(shapely.intersection(grown[part], edges[edge])), len(parts)
        )
        widths = 2 * shapely.area(parts) / np.maximum(along_walls, _TOUCHING)
        real = (widths > 0.5 * NARROWEST_GAP) & (widths < below)
        return parts[real], np.maximum(widths[real], NARROWEST_GAP)
