"""From drawn polygons and lines to a floor. Each shape that has no effect on it is reported."""

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.pedestrians.floorplan.messages import counted, ends_of, listed
from sohx.pedestrians.floorplan.outline import enclosed_by
from sohx.pedestrians.floorplan.shapes import LINE_THICKNESS, PRECISION, mend, parts_of, segments_of

_ALONG_THE_EDGE = 0.05  # m: a wall this near to the floor only repeats its outline


def assemble(name: str, parts: list[Geometry]) -> Geometry:
    """Polygons are floor, and lines are walls."""
    areas, walls = np.array(mend(name, parts_of(parts, 2)), dtype=object), parts_of(parts, 1)
    _refuse_nested(name, areas)
    floor = shapely.union_all(areas, grid_size=PRECISION) if len(areas) else enclosed_by(name, walls)
    if floor.area == 0:
        raise InputError(f"{name} encloses no floor. Draw the floor as a POLYGON, and walls as LINESTRINGs.")
    if points := parts_of(parts, 0):
        warn(
            f"{name}: left out {counted(len(points), 'point')}, at {listed(points)}. "
            "Draw a column as a hole in the floor's POLYGON."
        )
    _report_covered_holes(name, areas)
    report_walls_outside(name, floor, np.array(walls, dtype=object))
    return cut(floor, walls if len(areas) else inner_walls(floor, walls))


def cut(floor: Geometry, walls: list[Geometry]) -> Geometry:
    """The floor less some walls that are drawn as lines."""
    if not walls:
        return floor
    thin = shapely.buffer(walls, LINE_THICKNESS / 2, cap_style="square", join_style="mitre")
    return floor.difference(shapely.union_all(thin))


def inner_walls(floor: Geometry, walls: list[Geometry]) -> list[Geometry]:
    """The walls less the floor's edge, of which each is compared with the nearby stretches only."""
    edges = shapely.STRtree(shapely.linestrings(segments_of(floor.boundary)))
    nearby = [shapely.MultiLineString(list(edges.geometries[edges.query(wall)])) for wall in walls]
    return parts_of(shapely.difference(walls, nearby))


def _refuse_nested(name: str, areas: np.ndarray) -> None:
    outer, inner = shapely.STRtree(areas).query(areas, "contains")
    smaller = shapely.area(areas[inner]) < (1 - 1e-9) * shapely.area(areas[outer])
    if len(nested := areas[np.unique(inner[smaller])]):
        raise InputError(
            f"{name} has {counted(len(nested), 'polygon')} inside another, at {listed(nested)}. Write an "
            "obstacle as a hole: POLYGON ((outline), (obstacle)). Remove what is floor, an exit or a start."
        )


def _report_covered_holes(name: str, areas: np.ndarray) -> None:
    """Polygons are joined, so one fills the holes of another. An island within a hole is meant to."""
    polygons, owner = shapely.get_parts(areas, return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    is_hole = np.diff(polygon, prepend=-1) == 0
    holes, owner = shapely.polygons(rings[is_hole]), owner[polygon[is_hole]]
    if len(areas) < 2 or not len(holes):
        return
    tree = shapely.STRtree(holes)
    area, hole = np.concatenate([tree.query(areas, how) for how in ("covers", "overlaps")], axis=1)
    if len(covered := holes[np.unique(hole[area != owner[hole]])]):
        warn(
            f"{name}: another polygon lays floor over {counted(len(covered), 'obstacle')}, at "
            f"{listed(covered)}. Write an obstacle as a hole in each polygon that it touches."
        )


def report_walls_outside(name: str, floor: Geometry, walls: np.ndarray) -> None:
    shapely.prepare(floor)
    walls = walls[~shapely.contains_properly(floor, walls)]
    if not len(walls):
        return
    inside, around = floor.buffer(-LINE_THICKNESS), floor.buffer(_ALONG_THE_EDGE)
    shapely.prepare([inside, around])
    # A wall may overshoot the floor, but a stretch that misses it altogether was meant to bound something.
    points, wall = shapely.get_coordinates(walls, return_index=True)
    stretches = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[wall[:-1] == wall[1:]])
    astray = stretches[~shapely.intersects(inside, stretches)]
    astray = parts_of(shapely.difference(astray[~shapely.covers(around, astray)], around))
    if lost := parts_of(shapely.line_merge(shapely.MultiLineString(astray))):
        warn(
            f"{name}: left out {counted(len(lost), 'wall')} outside the floor, {listed(lost, ends_of)}. "
            "Add a POLYGON for any floor that belongs there."
        )
