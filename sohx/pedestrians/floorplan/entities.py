"""The entities of a DXF drawing as strokes in metres, with its blocks unfolded."""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Matrix44, Vec3
from ezdxf.path import from_hatch, make_path

from sohx.errors import InputError
from sohx.pedestrians.floorplan.layers import Stroke
from sohx.pedestrians.floorplan.shapes import LINE_THICKNESS, PRECISION, parts_of

#: In metres. The straight edges that stand for a curve stray from it by no more than this.
TOLERANCE = 0.002
_MOST_ENTITIES = 1_000_000
_MOST_EDGES = 10_000  # of one arc; more are needed only if the unit is wrong
_FARTHEST = 1e9
_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_FILLS = ("HATCH", "MPOLYGON", "SOLID", "TRACE")
_ANCHORS = ("insert", "location", "defpoint", "center", "start", "vtx0", "start_location")


class Unfolder:
    """Gathers `strokes` by layer, and the places of what is `left_out`, by kind."""

    def __init__(self, name: str, document: Any, size: float, frozen: Collection[str]) -> None:
        """A block that is inserted on a `frozen` layer is not shown, whatever the layers within it."""
        self._name, self._frozen, self._count = name, frozen, 0
        self._spelling = {layer.dxf.name.casefold(): layer.dxf.name for layer in document.layers}
        self.strokes: dict[str, list[Stroke]] = defaultdict(list)
        self.left_out: dict[str, list[tuple[float, float] | None]] = defaultdict(list)
        self._unfold(document.modelspace(), Matrix44.scale(size), "0", ())

    def _unfold(self, entities: Iterable[Any], matrix: Matrix44, owner: str, blocks: tuple[str, ...]) -> None:
        for entity in entities:
            self._tally()
            kind, layer = entity.dxftype(), self._layer_of(entity, owner)
            if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
                self._leave_out(f"invisible {kind}", entity, matrix)
            elif kind == "INSERT" and layer in self._frozen:
                self._leave_out(f"INSERT on the frozen layer {layer!r}", entity, matrix)
            elif kind == "INSERT":
                self._insert(entity, matrix, layer, blocks)
            elif kind == "MLINE":
                self._unfold(entity.virtual_entities(), matrix, layer, blocks)
            elif strokes := self._strokes(entity, matrix):
                self.strokes[layer] += strokes
            else:
                self._leave_out(kind, entity, matrix)

    def _tally(self) -> None:
        self._count += 1
        if self._count > _MOST_ENTITIES:
            raise InputError(
                f"{self._name} has over {_MOST_ENTITIES:,} entities once its blocks are unfolded. "
                "Export only the layers that hold the floor, the walls and the exits."
            )

    def _layer_of(self, entity: Any, owner: str) -> str:
        """Within a block, layer 0 stands for the layer on which the block is inserted."""
        layer = decode_dxf_unicode(entity.dxf.layer) if entity.dxf.is_supported("layer") else "0"
        return owner if layer == "0" else self._spelling.setdefault(layer.casefold(), layer)

    def _insert(self, insert: Any, matrix: Matrix44, owner: str, blocks: tuple[str, ...]) -> None:
        block, name = insert.block(), insert.dxf.name
        if name in blocks:
            raise InputError(f"{self._name} has a block {name!r} that contains itself. Remove that insert.")
        if block is None or (block.block.is_xref and not len(block)):
            self._leave_out(f"reference to {name!r}, which the file does not hold,", insert, matrix)
            return
        if insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict():
            self._leave_out(f"clipping of {name!r}, which is read whole,", insert, matrix)
        for label in insert.attribs:
            self._leave_out("ATTRIB", label, matrix)
        for one in insert.multi_insert() if insert.mcount > 1 else [insert]:
            self._tally()
            self._unfold(block, one.matrix44() @ matrix, owner, (*blocks, name))

    def _leave_out(self, kind: str, entity: Any, matrix: Matrix44) -> None:
        anchors = (entity.dxf.get(name) for name in _ANCHORS if entity.dxf.is_supported(name))
        anchor = next((one for one in anchors if one is not None), None)
        self.left_out[kind].append(None if anchor is None else matrix.transform(anchor).xyz[:2])

    def _strokes(self, entity: Any, matrix: Matrix44) -> list[Stroke]:
        kind = entity.dxftype()
        is_mesh = kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)
        if is_mesh or kind not in (*_CURVES, *_FILLS):
            return []
        rows = np.array(list(matrix.rows()))
        # Curves are flattened before the block is stretched, so that arcs need not become ellipses.
        stretch = float(np.linalg.norm(rows[:3, :3], 2))
        tolerance = TOLERANCE / stretch

        def placed(points: Iterable[Vec3]) -> np.ndarray:
            found = np.array([point.xyz for point in points]).reshape(-1, 3) @ rows[:3, :3] + rows[3, :3]
            if not (abs(found) < _FARTHEST).all():
                raise InputError(f"{self._name} has a {kind} with a coordinate that is not a finite number.")
            return found

        if kind in _FILLS:
            paths = from_hatch(entity) if kind in ("HATCH", "MPOLYGON") else [make_path(entity)]
            return _fill([placed(one.flattening(tolerance)) for path in paths for one in path.sub_paths()])
        if kind == "LWPOLYLINE" or (kind == "POLYLINE" and entity.is_2d_polyline):
            points, bends, width = _polyline(entity, tolerance)
            curved = tuple(shapely.LineString(placed(bend)[:, :2]) for bend in bends)
            return _line(placed(points), width * stretch, curved)
        return _line(placed(_curve(entity, tolerance)))


def _curve(entity: Any, tolerance: float) -> Iterable[Vec3]:
    kind = entity.dxftype()
    if kind == "LINE":
        return entity.dxf.start, entity.dxf.end
    if kind == "POLYLINE":
        return make_path(entity).flattening(tolerance)
    if kind in ("ARC", "CIRCLE"):
        radius = abs(entity.dxf.radius)
        return entity.flattening(min(max(tolerance, radius / _MOST_EDGES**2), radius / 20)) if radius else ()
    return entity.flattening(tolerance / 2)  # ezdxf tests only the middle of each edge


def _polyline(entity: Any, tolerance: float) -> tuple[list[Vec3], list[list[Vec3]], float]:
    """The points, the curved stretches, and the greatest width."""
    if entity.dxftype() == "LWPOLYLINE":
        corners, height, width = entity.get_points("xybse"), entity.dxf.elevation, entity.dxf.const_width
    else:
        frame = 16  # marks the control points of a smoothed polyline, which do not lie on it
        corners = [vertex.format("xybse") for vertex in entity.vertices if not vertex.dxf.flags & frame]
        height, width = Vec3(entity.dxf.elevation).z, entity.dxf.default_start_width
    corners = [*corners, *corners[:1]] if entity.is_closed else corners
    ocs = entity.ocs()
    points, bends = [ocs.to_wcs(Vec3(x, y, height)) for x, y, *_ in corners[:1]], []
    for (x, y, bulge, *widths), (next_x, next_y, *_) in pairwise(corners):
        arc = _bulge(complex(x, y), complex(next_x, next_y), bulge, tolerance)
        stretch = [points[-1], *(ocs.to_wcs(Vec3(point.real, point.imag, height)) for point in arc)]
        points += stretch[1:]
        bends += [stretch] if len(arc) > 1 else []
        width = max(width, *widths)
    return points, bends, width


def _bulge(start: complex, stop: complex, bulge: float, tolerance: float) -> list[complex]:
    """The points after `start`. A bulge is the tangent of a quarter of the angle that the arc turns by."""
    if abs(bulge * (stop - start)) / 2 <= tolerance:
        return [stop]
    angle = 4 * math.atan(bulge)
    centre = start + (stop - start) / (1 - cmath.exp(1j * angle))
    step = math.sqrt(8 * tolerance / abs(start - centre))
    count = min(math.ceil(abs(angle) / step), _MOST_EDGES)
    return [*(centre + (start - centre) * cmath.exp(1j * angle * i / count) for i in range(1, count)), stop]


def _line(points: np.ndarray, width: float = 0.0, bends: tuple[Any, ...] = ()) -> list[Stroke]:
    if len(points) < 2 or np.ptp(points[:, :2], axis=0).max() < PRECISION:
        return []
    if len(points) > 3 and math.dist(points[0], points[-1]) < LINE_THICKNESS:
        points[-1] = points[0]
    return [Stroke(shapely.LineString(points[:, :2]), _heights(points), width, bends)]


def _fill(loops: list[np.ndarray]) -> list[Stroke]:
    """A loop within another is an island."""
    loops, area = [loop for loop in loops if len(loop) > 2], shapely.Polygon()
    for loop in loops:
        inside = shapely.make_valid(shapely.Polygon(loop[:, :2]), method="structure", keep_collapsed=False)
        area = area.symmetric_difference(inside)
    return [Stroke(part, _heights(np.concatenate(loops))) for part in parts_of(area, 2)]


def _heights(points: np.ndarray) -> tuple[float, float]:
    return float(points[:, 2].min()), float(points[:, 2].max())
