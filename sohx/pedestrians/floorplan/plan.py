"""A floor plan: the area that people can walk on."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.keys import check_argument
from sohx.pedestrians.floorplan import shapes
from sohx.pedestrians.floorplan.drawing import cut
from sohx.pedestrians.floorplan.gridding import PlanGrid, lay_grid
from sohx.pedestrians.floorplan.layers import Layers, marked_on
from sohx.pedestrians.floorplan.messages import counted, extent_of, listed, place_of
from sohx.pedestrians.floorplan.necks import NARROWEST_GAP, distinct_gaps, necks
from sohx.pedestrians.floorplan.options import LAYERS, PlanOptions
from sohx.pedestrians.floorplan.picture import Picture
from sohx.pedestrians.floorplan.sources import kind_of_plan, read_drawing

_CRACK = 0.01  # m: a narrower gap lies between walls that were meant to touch


class FloorPlan:
    """The walkable area, in metres, from WKT text, a WKT, PNG, DXF or XML file, or a shapely geometry.

    In WKT, polygons are floor, their holes are obstacles and lines are walls. For a PNG, `pixel_size` gives
    the metres per pixel, and `origin` the place of the lower left corner. Walls have `wall_colour`, which
    is a name, "#rrggbb", (red, green, blue) from 0 to 255, or a list of these; by default they are black or
    dark grey. A pixel has a colour if no channel differs by more than `colour_tolerance`.

    For a DXF drawing, `floor_layers`, `wall_layers` and `obstacle_layers` choose among its layers. For that
    and for JuPedSim's XML, `unit` overrules the file's unit, and `level` chooses a storey by its height.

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
        floor_layers: str | Sequence[str] | None = None,
        wall_layers: str | Sequence[str] | None = None,
        obstacle_layers: str | Sequence[str] | None = None,
        unit: str | float | None = None,
        level: float | tuple[float, float] | None = None,
    ) -> None:
        of_pictures = {
            "pixel_size": pixel_size,
            "origin": origin,
            "wall_colour": wall_colour,
            "colour_tolerance": colour_tolerance,
        }
        of_drawings = {
            "floor_layers": floor_layers,
            "wall_layers": wall_layers,
            "obstacle_layers": obstacle_layers,
            "unit": unit,
            "level": level,
        }
        kind = kind_of_plan(
            source, [name for name, value in (of_pictures | of_drawings).items() if value is not None]
        )
        self._picture = None
        self._layers: Layers = {}
        #: For a picture, a DXF or an XML file, a sentence that says how it was read.
        self.legend: str | None = None
        if kind == "PNG":
            self._picture = Picture(Path(source), pixel_size, origin, colour_tolerance)
            drawn, self.legend = self._picture.floor(wall_colour)
        else:
            checked = {name: check_argument(PlanOptions, name, value) for name, value in of_drawings.items()}
            drawn, self._layers, self.legend = read_drawing(kind, PlanOptions(source, **checked))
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

    def layer(self, name: str | Sequence[str]) -> Geometry:
        """What is drawn on a layer, or on any of a list: an exit or a start, say. Outlines become areas."""
        if not self._layers:
            raise InputError("layer is for DXF plans and JuPedSim's files only. Give the area as a POLYGON.")
        if not (names := LAYERS.check("layer", name)):
            raise InputError("layer is an empty list. Name a layer.")
        return marked_on(names, self._layers)

    def grid(self, spacing: float = PlanOptions.spacing, boundary: Any = PlanOptions.boundary) -> PlanGrid:
        """Square cells of side `spacing`, cut by the walls. A side that `boundary` leaves out is a wall."""
        return lay_grid(self, check_argument(PlanOptions, "spacing", spacing), boundary)


def _report_closed(slits: np.ndarray, nooks: np.ndarray) -> None:
    gaps = distinct_gaps(slits[shapely.length(slits) > _CRACK], NARROWEST_GAP)[::-1]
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
