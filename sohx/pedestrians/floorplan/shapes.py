"""Users' WKT as sound shapely geometry."""

import re
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.pedestrians.floorplan.messages import counted, ends_of, extent_of, listed, place, place_of
from sohx.pedestrians.floorplan.wkt import read_wkt

#: Coordinates are rounded to this, in metres, so that shapes meant to touch do.
PRECISION = 1e-6
#: Of a wall that is drawn as a line, in metres.
LINE_THICKNESS = 1e-3
#: A shape with more corners is worth splitting or simplifying before it is searched.
MANY_CORNERS = 1000
_FARTHEST = 1e9
_TALLEST = 0.5  # m: shapes whose z differs by more may be on different storeys


def as_text(shape: Geometry) -> str:
    return shapely.to_wkt(shape, rounding_precision=6)


def parts_of(shape: Any, dimension: int | None = None) -> list[Geometry]:
    """The single points, lines and polygons in `shape`, or those of one dimension."""
    found = np.atleast_1d(np.asarray(shape, dtype=object))
    while (shapely.get_type_id(found) >= shapely.GeometryType.MULTIPOINT).any():
        found = shapely.get_parts(found)
    found = found[~shapely.is_empty(found)]
    return list(found if dimension is None else found[shapely.get_dimensions(found) == dimension])


def segments_of(shape: Geometry) -> np.ndarray:
    """The ends of every straight stretch of some lines, as (n, 2, 2)."""
    points, owner = shapely.get_coordinates(parts_of(shape, 1), return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[owner[:-1] == owner[1:]]


def read_parts(name: str, value: Any) -> list[Geometry]:
    """The parts of WKT text, which may hold several shapes, or of a shapely geometry."""
    if isinstance(value, Geometry):
        shapes = [value]
    elif isinstance(value, str):
        shapes = read_wkt(name, value)
    else:
        raise InputError(f"{name} must be WKT text or a shapely geometry, not {value!r:.60}")
    parts = parts_of(shapely.force_2d(shapes))
    if not parts:
        raise InputError(f"{name} is empty. Give a shape such as POLYGON ((0 0, 8 0, 8 5, 0 5, 0 0)).")
    if not (np.abs(shapely.get_coordinates(parts)) < _FARTHEST).all():
        raise InputError(f"{name} has a coordinate that is not a finite number of metres.")
    _report_heights(name, shapely.get_coordinates(shapes, include_z=True))
    return parts


def read_area(name: str, value: Any) -> Geometry:
    """Polygons, joined into one area."""
    parts = read_parts(name, value)
    for part in parts:
        if part.geom_type != "Polygon":
            raise InputError(
                f"{name} must be an area, but it holds a {part.geom_type.upper()} at {place_of(part)}. "
                "Draw it as a POLYGON."
            )
    return shapely.union_all(mend(name, parts))


def read_exit(name: str, value: Any) -> Geometry:
    """Polygons and lines, joined into one shape."""
    parts = read_parts(name, value)
    for part in parts:
        if part.length < PRECISION:
            raise InputError(
                f"{name} must be an area or a line, but it holds a point at {place_of(part)}. "
                "Draw it as a POLYGON or a LINESTRING."
            )
    return shapely.union_all([*mend(name, parts_of(parts, 2)), *parts_of(parts, 1)])


def read_line(name: str, value: Any) -> Geometry:
    """One line with some length."""
    parts = read_parts(name, value)
    if len(parts) != 1 or shapely.get_dimensions(parts[0]) != 1 or parts[0].length < PRECISION:
        raise InputError(f"{name} must be one line between two places, such as LINESTRING (8 2, 8 3).")
    return shapely.remove_repeated_points(shapely.LineString(parts[0].coords))


def mend(name: str, polygons: list[Geometry]) -> list[Geometry]:
    """For each polygon, the area inside its outline and outside every hole. Holes may touch or cross."""
    areas, crossing, hidden, flat = [], [], [], []
    for polygon in polygons:
        rings = shapely.get_rings(polygon)
        mended = np.array([_inside(name, ring) for ring in rings], dtype=object)
        outline, *holes = (_area_of(shape) for shape in mended)
        area = outline.difference(shapely.union_all(holes)) if holes else outline
        if area.area < PRECISION**2:
            cure = " Its first ring must be the outline, and the others obstacles in it." if holes else ""
            raise InputError(f"{name} has a polygon with no area at {place(*polygon.bounds[:2])}.{cure}")
        areas.append(area)
        if not polygon.is_valid:
            crossing += _holes_across(name, outline, holes)
            hidden += _holes_in_holes(holes)
            flat += parts_of(mended, 1)
    if crossing:
        warn(
            f"{name}: took as an obstacle {counted(len(crossing), 'ring')} reaching beyond the outline, "
            f"{listed(crossing, extent_of)}. Write any that is floor as a POLYGON of its own."
        )
    if hidden:
        warn(
            f"{name}: left out {counted(len(hidden), 'ring')} inside an obstacle, "
            f"{listed(hidden, extent_of)}. Write any that is floor as a POLYGON of its own."
        )
    if flat:
        warn(
            f"{name}: left out {counted(len(flat), 'edge')} of no thickness, where a ring runs back along "
            f"itself, {listed(flat, ends_of)}. Write any that is a wall as a LINESTRING."
        )
    return areas


def _holes_across(name: str, outline: Geometry, holes: list[Geometry]) -> list[Geometry]:
    """The holes that reach beyond the outline. One that lies wholly beyond it is refused."""
    shapely.prepare(outline)
    across, outside = [], []
    for ring_number, hole in enumerate(holes, start=2):
        if hole.is_empty or outline.covers(hole):
            continue
        rounding = PRECISION * hole.length
        if (shared := outline.intersection(hole).area) < min(rounding, hole.area / 2):
            outside.append(f"ring {ring_number} {extent_of(hole)}")
        elif hole.area - shared > rounding:
            across.append(hole)
    if outside:
        raise InputError(
            f"{name} has {counted(len(outside), 'ring')} outside the outline {extent_of(outline)}: "
            f"{listed(outside, str)}. Rings after the first are obstacles. Write another room as a POLYGON "
            "of its own."
        )
    return across


def _holes_in_holes(holes: list[Geometry]) -> list[Geometry]:
    outer, inner = shapely.STRtree(holes).query(np.array(holes, dtype=object), "contains")
    sizes = shapely.area(np.array(holes, dtype=object))
    return [holes[index] for index in np.unique(inner[sizes[inner] < sizes[outer]])]


def _area_of(shape: Geometry) -> Geometry:
    return shape if shape.geom_type == "Polygon" else shapely.union_all(parts_of(shape, 2))


def _inside(name: str, ring: Geometry) -> Geometry:
    """What a ring encloses, and as lines the stretches of it that enclose nothing."""
    drawn = shapely.Polygon(ring)
    if drawn.is_valid:
        return drawn
    mended = shapely.make_valid(drawn)
    # A ring that only touches itself keeps its area. One that crosses itself has two readings.
    if abs(mended.area - drawn.area) > 1e-3 * mended.area:
        crossing = re.findall(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(drawn))[0]
        raise InputError(
            f"{name} has an outline that crosses itself at {place(*map(float, crossing))}. "
            "List its corners in order."
        )
    return mended


def _report_heights(name: str, points: np.ndarray) -> None:
    points = points[np.isfinite(points[:, 2])]
    if len(points) and np.ptp(points[:, 2]) > _TALLEST:
        low, high = points[np.argmin(points[:, 2])], points[np.argmax(points[:, 2])]
        warn(
            f"{name}: left out the heights, which range from z = {low[2]:g} at {place(*low[:2])} to "
            f"{high[2]:g} at {place(*high[:2])}. All shapes are laid on one level."
        )
