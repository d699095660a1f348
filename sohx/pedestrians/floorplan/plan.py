"""A floor plan: the area that people can walk on."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.inputs.text import read_text
from sohx.keys import check_argument
from sohx.pedestrians.floorplan import shapes
from sohx.pedestrians.floorplan.drawing import assemble, cut
from sohx.pedestrians.floorplan.gridding import PlanGrid, lay_grid
from sohx.pedestrians.floorplan.messages import counted, extent_of, listed, place_of
from sohx.pedestrians.floorplan.necks import NARROWEST_GAP, necks
from sohx.pedestrians.floorplan.options import PlanOptions
from sohx.pedestrians.floorplan.picture import Picture
from sohx.pedestrians.floorplan.wkt import looks_like_wkt

_CRACK = 0.01  # m: a narrower gap lies between walls that were meant to touch
_LARGEST_FILE = 50_000_000


class FloorPlan:
    """The walkable area, in metres, from WKT text, a WKT or PNG file, or a shapely geometry.

    In WKT, polygons are floor, their holes are obstacles and lines are walls. For a PNG, `pixel_size` gives
    the metres per pixel, and `origin` the place of the lower left corner. Walls have `wall_colour`, which
    is a name, "#rrggbb", (red, green, blue) from 0 to 255, or a list of these; by default they are black or
    dark grey. A pixel has a colour if no channel differs by more than `colour_tolerance`.

    A RuntimeWarning names whatever is left out of the drawing or added to it.
    """

    def __init__(
        self,
        source: Any,
        *,
        pixel_size: float | None = None,
        origin: tuple[float, float] | None = None,
        wall_colour: Any = None,
        colour_tolerance: float | None = None,
    ) -> None:
        self._picture = None
        #: For a picture, a sentence that says what was taken as wall.
        self.legend: str | None = None
        if _is_file(source) and Path(source).suffix.lower() == ".png":
            self._picture = Picture(Path(source), pixel_size, origin, colour_tolerance)
            drawn, self.legend = self._picture.floor(wall_colour)
        else:
            _refuse_picture_options(
                pixel_size=pixel_size,
                origin=origin,
                wall_colour=wall_colour,
                colour_tolerance=colour_tolerance,
            )
            drawn = _read_drawing(source)
        #: The floor as it was drawn.
        self.outline: Geometry = shapely.union_all(
            shapes.parts_of(shapely.set_precision(drawn, shapes.PRECISION), 2)
        )
        #: Lines across the gaps that are too narrow to pass.
        self.slits = necks(self.outline, 0, NARROWEST_GAP)
        rooms = np.array(shapes.parts_of(cut(self.outline, list(self.slits)), 2), dtype=object)
        roomy = ~shapely.is_empty(shapely.buffer(rooms, -0.49 * NARROWEST_GAP, quad_segs=2))
        if not roomy.any():
            raise InputError(
                f"floor_plan has no room for a person: it reaches {extent_of(drawn)}. "
                "Coordinates must be in metres."
            )
        #: The floor with those gaps closed, and without the nooks that nobody fits into.
        self.floor: Geometry = shapely.multipolygons(rooms[roomy])
        _report_closed(self.slits, rooms[~roomy])

    def __repr__(self) -> str:
        return f"<FloorPlan of {self.floor.area:.4g} m² {extent_of(self.floor)}>"

    def coloured(self, colour: Any) -> Geometry:
        """The area that has a colour, or any of a list, in the plan's picture: an exit or a start, say."""
        if self._picture is None:
            raise InputError("colour is for PNG plans only. Give the area as a POLYGON.")
        return self._picture.area(colour)

    def grid(self, spacing: float = PlanOptions.spacing, boundary: Any = PlanOptions.boundary) -> PlanGrid:
        """Square cells of side `spacing`, cut by the walls. A side that `boundary` leaves out is a wall."""
        return lay_grid(self, check_argument(PlanOptions, "spacing", spacing), boundary)


def _is_file(source: Any) -> bool:
    return isinstance(source, os.PathLike) or (
        isinstance(source, str) and source.strip() != "" and not looks_like_wkt(source)
    )


def _refuse_picture_options(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} is for PNG plans only. WKT is in metres and has no colours.")


def _read_drawing(source: Any) -> Geometry:
    name = "floor_plan"
    if _is_file(source):
        try:
            name, source = f"floor_plan {source}", read_text(source, limit=_LARGEST_FILE)
        except InputError as error:
            raise InputError(f"floor_plan must be WKT text, a WKT file or a .png file, and {error}") from None
    return assemble(name, shapes.read_parts(name, source))


def _report_closed(slits: np.ndarray, nooks: np.ndarray) -> None:
    from scipy.spatial import KDTree

    slits = slits[shapely.length(slits) > _CRACK]
    # Many lines may cross one gap. The narrowest stands for all those in a square as wide as a person.
    middles = shapely.get_coordinates(shapely.centroid(slits))
    first = np.sort(np.unique(middles // NARROWEST_GAP, axis=0, return_index=True)[1])
    pairs = KDTree(middles[first]).query_pairs(NARROWEST_GAP, output_type="ndarray")
    gaps = slits[np.delete(first, pairs[:, 1])][::-1]
    nooks = nooks[np.argsort(-shapely.area(nooks), kind="stable")]
    nooks = nooks[shapely.area(nooks) > _CRACK * shapely.length(nooks) / 2]
    changes = []
    if len(gaps):
        places = listed(gaps, lambda gap: place_of(gap.centroid))
        changes.append(f"closed {counted(len(gaps), 'gap')}, at {places}")
    if len(nooks):
        area = shapely.area(nooks).sum()
        changes.append(f"left out {area:.3g} m² in {counted(len(nooks), 'nook')}, at {listed(nooks)}")
    if changes:
        warn(f"floor_plan: nobody passes less than {NARROWEST_GAP:g} m, so sohx {', and '.join(changes)}.")
