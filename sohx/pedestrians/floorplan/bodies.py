"""Walls that are drawn with a thickness, and the floor that they stand around."""

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import warn
from sohx.pedestrians.floorplan.messages import counted, ends_of, listed
from sohx.pedestrians.floorplan.shapes import LINE_THICKNESS, PRECISION, parts_of, segments_of

_THICKEST = 0.75  # m: a closed outline that is nowhere wider is the inside of a wall
_COLUMN = 1.5  # m²: one that is no larger is a column
_OPENINGS = (1.0, 2.0, 3.0, 4.5, 6.5)  # m: the widths of outer doors that are tried in turn
_MOSTLY = 0.8
_HOLLOW = 0.39  # m: parallel lines that end closer together are the two faces of a wall, not a passage
_SKEW = 0.1  # radians


def is_body(area: Geometry) -> bool:
    return area.area <= _COLUMN or area.buffer(-_THICKEST / 2).is_empty


def end_caps(name: str, lines: list[Geometry]) -> list[Geometry]:
    """Lines across the ends of walls that are drawn as two parallel lines, and left open at a door."""
    from scipy.spatial import KDTree

    if not lines:
        return []
    segments = segments_of(shapely.MultiLineString(lines)) @ [1, 1j]
    tips, roots = segments.ravel(), segments[:, ::-1].ravel()
    _, point, uses = np.unique(tips, return_inverse=True, return_counts=True)
    tips, roots = tips[uses[point] == 1], roots[uses[point] == 1]
    points, ways = np.column_stack([tips.real, tips.imag]), (tips - roots) / abs(tips - roots)
    pairs = KDTree(points).query_pairs(_HOLLOW, output_type="ndarray")
    first, second = pairs.T
    across = (tips[second] - tips[first]) / ways[first]
    side_by_side = (abs(ways[first] - ways[second]) < _SKEW) & (abs(across.real) < _SKEW * abs(across))
    caps = list(shapely.linestrings(points[pairs[side_by_side]]))
    if caps:
        warn(
            f"{name}: closed {counted(len(caps), 'open end')} of walls that are drawn as two lines, at "
            f"{listed(shapely.centroid(caps))}."
        )
    return caps


def wall_bodies(lines: list[Geometry]) -> list[Geometry]:
    """The insides of walls and columns that are drawn in outline."""
    return [face for face in parts_of(shapely.polygonize(np.array(lines, dtype=object))) if is_body(face)]


def outline_around(name: str, lines: list[Geometry], bodies: list[Geometry]) -> Geometry | None:
    """What thick walls enclose, themselves included. None if the walls are mostly lines or enclose nothing.

    Thick walls have no loose ends to join. So they are grown until their doors shut, and shrunk again.
    """
    solid = shapely.union_all(bodies, grid_size=PRECISION)
    loose = shapely.MultiLineString(lines).difference(solid.buffer(LINE_THICKNESS)) if bodies else None
    if loose is None or loose.length > solid.length / 2:
        return None
    walls = shapely.set_precision(solid, 0).union(loose.buffer(LINE_THICKNESS / 2, cap_style="square"))
    outlines = [_filled(walls), *(_filled(_shut(walls, width)) for width in _OPENINGS)]
    shares = [_share_beside_floor(walls, outline) for outline in outlines]
    if max(shares) < _MOSTLY:
        hull = walls.convex_hull
        if hull.area - walls.area < 0.01 * hull.area:
            return None
        warn(
            f"{name}: the walls close no single outline, so their convex hull of {hull.area:.4g} m² is the "
            "floor. Draw the floor's outline on a layer, and name it in floor_layers."
        )
        return hull
    outline = next(one for one, share in zip(outlines, shares, strict=True) if share > max(shares) - 0.005)
    gaps = parts_of(shapely.line_merge(outline.boundary.difference(walls.buffer(10 * LINE_THICKNESS))))
    if gaps:
        warn(
            f"{name}: closed {counted(len(gaps), 'opening')} in the outer walls, {listed(gaps, ends_of)}. "
            "Exits must lie inside. To set the floor's outline yourself, name its layer in floor_layers."
        )
    return outline


def _shut(walls: Geometry, width: float) -> Geometry:
    reach = width / 2 + 0.01
    grown = _filled(walls.buffer(reach, join_style="mitre"))
    return grown.buffer(-reach, join_style="mitre").union(walls)


def _filled(area: Geometry) -> Geometry:
    return shapely.union_all([shapely.Polygon(part.exterior) for part in parts_of(area, 2)])


def _share_beside_floor(walls: Geometry, outline: Geometry) -> float:
    """Walls that stick out of the outline show that the room behind them is still open."""
    rooms = outline.buffer(-_THICKEST / 2, join_style="mitre")
    return walls.intersection(rooms.buffer(_THICKEST, join_style="mitre")).area / walls.area
