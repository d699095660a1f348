"""A floor plan: the area that people can walk on."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError
from sohx.floorplan import shapes
from sohx.floorplan.image import trace_picture
from sohx.floorplan.necks import necks
from sohx.inputs.text import read_text
from sohx.validation import number

if TYPE_CHECKING:
    from sohx.grid import Grid

#: Nobody passes a gap narrower than this, in metres.
NARROWEST_GAP = 0.25
_LINE_THICKNESS = 1e-3
_LARGEST_FILE = 50_000_000


class FloorPlan:
    """The walkable area, in metres, from WKT text, a WKT or PNG file, or a shapely geometry.

    In WKT, polygons are floor, their holes are obstacles and lines are walls. In a PNG, black is wall;
    `pixel_size` gives the metres per pixel, and `origin` the place of the lower left corner.
    """

    def __init__(
        self, source: Any, *, pixel_size: float | None = None, origin: tuple[float, float] | None = None
    ) -> None:
        drawn = _read(source, pixel_size, origin)
        #: The floor as it was drawn.
        self.outline: Geometry = shapely.union_all(
            shapes.parts_of(shapely.set_precision(drawn, shapes.PRECISION), 2)
        )
        #: Lines across the gaps that are too narrow to pass.
        self.slits = necks(self.outline, 0, NARROWEST_GAP)
        rooms = np.array(shapes.parts_of(_cut(self.outline, list(self.slits)), 2), dtype=object)
        roomy = ~shapely.is_empty(shapely.buffer(rooms, -0.49 * NARROWEST_GAP, quad_segs=2))
        if not roomy.any():
            raise InputError(
                f"floor_plan has no room for a person: it reaches {shapes.extent_of(drawn)}. "
                "Coordinates must be in metres."
            )
        #: The floor with those gaps closed, and without the nooks that nobody fits into.
        self.floor: Geometry = shapely.multipolygons(rooms[roomy])

    def __repr__(self) -> str:
        return f"<FloorPlan of {self.floor.area:.4g} m² {shapes.extent_of(self.floor)}>"

    def grid(self, spacing: float = 0.1, boundary: Any = "wall") -> "Grid":
        """Square cells of side `spacing`, cut by the walls. A side that `boundary` leaves out is a wall."""
        from sohx.floorplan.gridding import lay_grid

        return lay_grid(self, number("spacing", spacing, above=0), boundary)


def _read(source: Any, pixel_size: float | None, origin: Any) -> Geometry:
    is_file = isinstance(source, os.PathLike) or (
        isinstance(source, str) and source.strip() != "" and not shapes.looks_like_wkt(source)
    )
    if is_file and Path(source).suffix.lower() == ".png":
        if pixel_size is None:
            raise InputError(f"pixel_size is missing: give the metres per pixel of {source}.")
        if origin is not None and np.shape(origin) != (2,):
            raise InputError(f"origin must be a pair [x, y], not {origin!r}")
        x, y = (number("origin", value) for value in ((0, 0) if origin is None else origin))
        return trace_picture(Path(source), number("pixel_size", pixel_size, above=0, at_most=1e3), (x, y))
    for name, value in (("pixel_size", pixel_size), ("origin", origin)):
        if value is not None:
            raise InputError(f"{name} is for PNG plans only. WKT is in metres, so leave it out.")
    if not is_file:
        return _assemble("floor_plan", shapes.read_parts("floor_plan", source))
    try:
        text = read_text(source, limit=_LARGEST_FILE)
    except InputError as error:
        raise InputError(f"floor_plan must be WKT text, a WKT file or a .png file, and {error}") from None
    return _assemble(f"floor_plan {source}", shapes.read_parts(f"floor_plan {source}", text))


def _assemble(name: str, parts: list[Geometry]) -> Geometry:
    areas = [shapes.mend(name, polygon) for polygon in shapes.parts_of(parts, 2)]
    walls = shapes.parts_of(parts, 1)
    for outer, inner in shapely.STRtree(areas).query(np.array(areas, dtype=object), "contains").T:
        if not math.isclose(areas[outer].area, areas[inner].area):
            raise InputError(
                f"{name} has a polygon inside another, at {shapes.place_of(areas[inner])}. If it is an "
                "obstacle, write it as a hole: POLYGON ((outline), (obstacle)). If it is floor, remove it."
            )
    floor = shapely.union_all(areas, grid_size=shapes.PRECISION) if areas else _enclosed_by(walls)
    if floor.area == 0:
        raise InputError(f"{name} encloses no floor. Draw the floor as a POLYGON, and walls as LINESTRINGs.")
    return (
        _cut(floor, walls)
        if areas
        else _cut(floor, shapes.parts_of(shapely.difference(walls, floor.boundary)))
    )


def _enclosed_by(walls: list[Geometry]) -> Geometry:
    """What the walls enclose or, if their outline has an opening, the smallest convex area round them."""
    lines = shapely.union_all(walls, grid_size=shapes.PRECISION)
    enclosed = shapely.union_all(shapes.parts_of(shapely.polygonize(shapes.parts_of(lines))))
    return enclosed if enclosed.buffer(_LINE_THICKNESS).covers(lines) else lines.convex_hull


def _cut(floor: Geometry, walls: list[Geometry]) -> Geometry:
    if not walls:
        return floor
    thin = shapely.buffer(walls, _LINE_THICKNESS / 2, cap_style="square", join_style="mitre")
    return floor.difference(shapely.union_all(thin))
