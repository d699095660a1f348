"""The floor of a plan that is drawn with walls alone, whose outline may have doors in it."""

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import warn
from sohx.pedestrians.floorplan.messages import counted, ends_of, listed, place_of
from sohx.pedestrians.floorplan.shapes import LINE_THICKNESS, PRECISION, parts_of, segments_of

_FACING = np.cos(np.radians(5))  # two ends that point at each other this well are the sides of a door
_OVERSHOOT = 0.5  # m: a wall that ends this soon after meeting another may just have been drawn too long
_NEAR_MISS = 0.05  # m: a wall that ends this close to another was meant to meet it
_WIDEST_DOOR = 3.0  # m: ends that face each other from farther may be corners on two sides of a yard
_PARTNERS = 32  # how many of the nearest ends are tried as the other side
_MOST_LEFT_OUTSIDE = 0.2  # of the walls' length; with more, the outline cannot be the one that was meant


def enclosed_by(name: str, walls: list[Geometry]) -> Geometry:
    """What the walls enclose once their openings are closed or, if that fails, their convex hull."""
    lines = shapely.union_all(walls, grid_size=PRECISION)
    floor, hull = _faces(lines), lines.convex_hull
    if hull.area == 0 or floor.buffer(LINE_THICKNESS).covers(lines):
        return floor
    joints = _near_misses(lines)
    joined = shapely.union_all([lines, *joints], grid_size=PRECISION)
    bridges = np.concatenate([joints, _Ends(joined, _faces(joined)).bridges()])
    floor = _faces(shapely.union_all([joined, *bridges[len(joints) :]], grid_size=PRECISION))
    outside = lines.difference(floor.buffer(LINE_THICKNESS))
    if floor.geom_type != "Polygon" or outside.length > _MOST_LEFT_OUTSIDE * lines.length:
        gained = sorted(parts_of(hull.difference(floor), 2), key=lambda part: -part.area)
        warn(
            f"{name}: the walls close no single outline, so their convex hull is the floor. That adds "
            f"{hull.area - floor.area:.4g} m² in {counted(len(gained), 'place')}, at "
            f"{listed(gained, place_of)}. Draw the floor as a POLYGON."
        )
        return hull
    interior = floor.buffer(-LINE_THICKNESS)
    shapely.prepare(interior)
    openings = bridges[~shapely.intersects(interior, shapely.centroid(bridges))]
    if len(openings):
        openings = openings[np.argsort(-shapely.length(openings), kind="stable")]
        warn(
            f"{name}: closed {counted(len(openings), 'opening')} in the outer walls, "
            f"{listed(openings, ends_of)}, to find a floor of {floor.area:.4g} m². Exits must lie inside it. "
            "To set its outline yourself, add it as a POLYGON."
        )
    return hull if hull.area - floor.area < PRECISION * hull.length else floor


def _faces(lines: Geometry) -> Geometry:
    return shapely.union_all(parts_of(shapely.polygonize(parts_of(lines))))


def _near_misses(lines: Geometry) -> np.ndarray:
    """Short lines from the ends of walls to other walls that they all but meet."""
    walls = np.array(parts_of(shapely.line_merge(lines)), dtype=object)
    tips = np.concatenate([shapely.get_point(walls, 0), shapely.get_point(walls, -1)])
    tip, other = shapely.STRtree(walls).query(tips, "dwithin", distance=_NEAR_MISS)
    apart = ~shapely.intersects(walls[tip % len(walls)], walls[other])
    joints = _distinct(shapely.shortest_line(tips[tip[apart]], walls[other[apart]]))
    # Each reaches a little through the wall, which rounding might otherwise make it miss.
    start, stop = shapely.get_coordinates(joints).reshape(-1, 2, 2).transpose(1, 0, 2)
    beyond = 10 * PRECISION * (stop - start) / shapely.length(joints)[:, None]
    return shapely.linestrings(np.stack([start - beyond, start, stop, stop + beyond], axis=1))


def _distinct(lines: np.ndarray) -> np.ndarray:
    """Each line once, whichever way it runs."""
    lines = shapely.normalize(lines)
    return lines[np.unique(shapely.to_wkb(lines), return_index=True)[1]]


class _Ends:
    """The loose ends of walls that lie outside the floor found so far, and the ways in which they point."""

    def __init__(self, lines: Geometry, floor: Geometry) -> None:
        segments = segments_of(lines)
        self._walls = shapely.STRtree(shapely.linestrings(segments))
        tips, roots = segments.reshape(-1, 2), segments[:, ::-1].reshape(-1, 2)
        _, point, uses = np.unique(tips, axis=0, return_inverse=True, return_counts=True)
        walls_at = uses[point.ravel()].reshape(-1, 2)
        at_tip, at_root = walls_at.ravel(), walls_at[:, ::-1].ravel()
        loose = np.flatnonzero(at_tip == 1)
        shapely.prepare(floor)
        loose = loose[~shapely.contains_xy(floor, *tips[loose].T)]
        self._tips, forwards = tips[loose], tips[loose] - roots[loose]
        lengths = np.linalg.norm(forwards, axis=1)
        self._forwards = forwards / lengths[:, None]
        crosses, branches = at_root[loose] > 3, at_root[loose] == 3
        self._overshoots = crosses | (branches & (lengths < _OVERSHOOT))

    def bridges(self) -> np.ndarray:
        """Lines that close the openings.

        An end is joined to one that faces it. Failing that, and unless it only overshoots a wall, it takes
        the shorter of two ways: to the nearest other such end, or straight on to a wall.
        """
        tips = self._tips
        end, other = self._pairs_in_sight(np.arange(len(tips)))
        way = tips[other] - tips[end]
        width = np.linalg.norm(way, axis=1)
        way /= width[:, None]
        ahead, behind = ((way * self._forwards[index]).sum(axis=1) for index in (end, other))
        facing = (ahead > _FACING) & (behind < -_FACING)
        at_corner = self._overshoots | np.isin(np.arange(len(tips)), end[width <= _WIDEST_DOOR])
        facing &= (width <= _WIDEST_DOOR) | ~(at_corner[end] & at_corner[other])
        goals = self._first_partners(end[facing], other[facing])
        single = np.flatnonzero(np.isnan(goals[:, 0]) & ~self._overshoots)
        nearest = self._first_partners(*self._pairs_in_sight(single))
        for index in single.tolist():
            goals[index] = self._wall_ahead_or(index, nearest[index])
        spans = np.stack([tips, goals], axis=1)[~np.isnan(goals[:, 0])]
        return _distinct(shapely.linestrings(spans))

    def _pairs_in_sight(self, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of ends with no wall between them. Each end has its nearest partners first."""
        from scipy.spatial import KDTree

        if len(among) < 2:
            return among[:0], among[:0]
        points = self._tips[among]
        near = KDTree(points).query(points, min(_PARTNERS + 1, len(among)))[1][:, 1:]
        end, other = np.repeat(among, near.shape[1]), among[near.ravel()]
        start, stop = self._tips[end], self._tips[other]
        length = np.linalg.norm(stop - start, axis=1, keepdims=True)
        margin = (stop - start) * np.minimum(LINE_THICKNESS / length, 0.25)
        between = shapely.linestrings(np.stack([start + margin, stop - margin], axis=1))
        blocked = self._walls.query(between, "dwithin", distance=PRECISION)[0]
        return np.delete(end, blocked), np.delete(other, blocked)

    def _first_partners(self, end: np.ndarray, other: np.ndarray) -> np.ndarray:
        """For each end, the place of the first partner that is listed, or NaN."""
        goals = np.full(self._tips.shape, np.nan)
        listed_ends, first = np.unique(end, return_index=True)
        goals[listed_ends] = self._tips[other[first]]
        return goals

    def _wall_ahead_or(self, index: int, partner: np.ndarray) -> np.ndarray:
        """The place at which a wall would meet another if it went on, unless `partner` is nearer."""
        tip, forward = self._tips[index], self._forwards[index]
        reach = np.linalg.norm(partner - tip)
        if np.isnan(reach):
            reach = np.ptp(np.reshape(shapely.total_bounds(self._walls.geometries), (2, 2)), axis=0).sum()
        ray = shapely.LineString([tip + PRECISION * forward, tip + reach * forward])
        met = self._walls.geometries[self._walls.query(ray, "dwithin", distance=LINE_THICKNESS / 2)]
        # A wall that the ray only grazes is met at its corner, and any other just behind its line.
        corners = shapely.get_coordinates(met)
        crossings = shapely.get_coordinates(shapely.intersection(met, ray)) + 10 * PRECISION * forward
        grazed = corners[shapely.dwithin(ray, shapely.points(corners), LINE_THICKNESS / 2)]
        hits = np.concatenate([grazed[(grazed - tip) @ forward > PRECISION], crossings])
        return hits[np.argmin((hits - tip) @ forward)] if len(hits) else partner
