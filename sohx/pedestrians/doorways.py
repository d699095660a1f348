"""The openings through which exits are entered, and how wide they are."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sohx.pedestrians.floorplan.shapes import PRECISION, parts_of

_ON_THE_WALL = 0.02  # m: by this much a line may miss the wall that it is meant to lie in
_TOUCHING = 100 * PRECISION
_SAME_PASSAGE = 2.0  # m: an opening this near straight behind another is the far side of the same door


class Doorway(NamedTuple):
    """An `opening` of an exit, and the `area` of floor on which people leave by that exit."""

    opening: Geometry
    width: float
    area: Geometry


def footprint(drawn: Geometry) -> Geometry:
    """An exit as an area, which is a thin strip if it is drawn as a line."""
    strips = [line.buffer(_ON_THE_WALL, cap_style="flat") for line in parts_of(drawn, 1)]
    return shapely.union_all([*parts_of(drawn, 2), *strips]) if strips else drawn


def doorways_of(
    exits: Sequence[Geometry], floor: Geometry, origin: Geometry, spacing: float
) -> list[Doorway]:
    """The doors by which people from the area `origin` enter some exits."""
    doors = []
    for line in parts_of(shapely.line_merge(shapely.union_all(parts_of(exits, 1))), 1):
        for strip in parts_of(footprint(line).intersection(floor), 2):
            opening = line.intersection(strip.buffer(_ON_THE_WALL))
            width = min(opening.length, _length(strip)) if len(line.coords) == 2 else opening.length
            doors.append(Doorway(opening, width, thickened(strip, floor, spacing)))
    areas = shapely.union_all(parts_of(exits, 2))
    rooms = [room for room in parts_of(floor.difference(areas), 2) if room.intersection(origin).area > 0]
    for area in parts_of(areas.intersection(floor), 2):
        thick = thickened(area, floor, spacing)
        found = [Doorway(edge, _width(edge, area), thick) for edge in _openings(area, rooms, floor)]
        doors += _front_sides(found) or [Doorway(area, _length(area), thick)]
    return [door for door in _front_sides(doors, _ON_THE_WALL) if door.width > 0]


def _openings(area: Geometry, rooms: list[Geometry], floor: Geometry) -> Iterator[Geometry]:
    """The stretches of an exit's edge that people reach from some rooms."""
    near = area.buffer(10 * _TOUCHING)
    walls = floor.boundary.intersection(near).buffer(_TOUCHING)
    for edge in parts_of(shapely.line_merge(area.boundary.difference(walls)), 1):
        if shapely.dwithin(rooms, edge.interpolate(0.5, normalized=True), _TOUCHING).any():
            yield edge


def _width(opening: Geometry, area: Geometry) -> float:
    """From wall to wall, so that the sides of an exit that juts into a room add nothing."""
    return _length(area) if opening.is_closed else min(_chord(opening).length, _length(area))


def _chord(opening: Geometry) -> Geometry:
    return shapely.LineString(shapely.get_coordinates(opening)[[0, -1]])


def _length(area: Geometry) -> float:
    """The longer side of the smallest rectangle round an area."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(area))
    return float(np.hypot(*np.diff(corners, axis=0).T).max())


def _front_sides(doors: list[Doorway], depth: float = _SAME_PASSAGE) -> list[Doorway]:
    """Leave out each door that lies straight behind a wider one, by no more than `depth`."""
    kept: list[Doorway] = []
    for door in sorted(doors, key=lambda door: -round(door.width, 3)):
        passages = [_chord(other.opening).buffer(depth, cap_style="flat") for other in kept]
        if not shapely.intersects(passages, door.opening.centroid).any():
            kept.append(door)
    return sorted(kept, key=lambda door: door.opening.centroid.coords[0])


def thickened(area: Geometry, floor: Geometry, spacing: float) -> Geometry:
    """An exit that is thinner than a cell reaches a cell into the floor, but through no wall."""
    if not area.buffer(-0.49 * spacing).is_empty:
        return area
    grown = parts_of(area.buffer(spacing).intersection(floor), 2)
    return max(grown, key=lambda part: part.intersection(area).area)
