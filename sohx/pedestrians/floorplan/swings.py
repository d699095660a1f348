"""The symbols of doors among the walls: an arc about a hinge, and the leaf that sweeps it."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import warn
from sohx.pedestrians.floorplan.layers import Stroke
from sohx.pedestrians.floorplan.messages import counted, listed
from sohx.pedestrians.floorplan.shapes import LINE_THICKNESS, parts_of

_LEAF = (0.45, 1.6)  # m
_TURN = (25, 125)  # degrees
_ROUND = 0.1  # of the radius: a symbol that was stretched to fit its door is not quite a circle
_AT_THE_POST = 0.15  # m: the frame of a door lies between its hinge and the wall
_THICKNESS = 0.08  # m: of a leaf


class _Swing(NamedTuple):
    arc: Geometry
    hinge: Geometry
    radius: float


def without_swings(name: str, strokes: list[Stroke]) -> list[Stroke]:
    """A rounded corner of a wall has the shape of a swing too, but no wall or leaf reaches its centre."""
    tree = shapely.STRtree([stroke.shape for stroke in strokes])
    kept, hinges = dict(enumerate(strokes)), []
    for index, stroke in enumerate(strokes):
        for swing in filter(None, map(_as_swing, stroke.bends or [stroke.shape])):
            if not len(tree.query(swing.hinge, "dwithin", distance=_AT_THE_POST)):
                continue
            hinges.append(swing.hinge)
            first, *_, last = swing.arc.coords
            leaves = shapely.LineString([first, swing.hinge.coords[0], last])
            symbol = leaves.union(swing.arc).buffer(_THICKNESS)
            for other in tree.query(symbol, "covers"):
                if strokes[other].shape.length > 0.7 * swing.radius:  # not the end of the wall
                    kept.pop(other, None)
            if index in kept:  # one polyline holds both the wall and the symbol
                rest = kept[index].shape.difference(leaves.union(swing.arc).buffer(LINE_THICKNESS))
                kept[index] = stroke._replace(shape=rest)
    if hinges:
        warn(
            f"{name}: left out {counted(len(hinges), 'door swing')}, with the leaves, hinged at "
            f"{listed(hinges)}. Put any that is a wall on one of the obstacle_layers."
        )
    return [stroke._replace(shape=part) for stroke in kept.values() for part in parts_of(stroke.shape)]


def _as_swing(line: Geometry) -> _Swing | None:
    if line.geom_type != "LineString" or len(line.coords) < 4 or line.is_closed:
        return None
    points = shapely.get_coordinates(line) @ [1, 1j]
    middle, end = points[len(points) // 2] - points[0], points[-1] - points[0]
    if abs(twice_area := (middle.conjugate() * end).imag) < 1e-9:
        return None
    centre = points[0] + (abs(middle) ** 2 * end - abs(end) ** 2 * middle) / (2j * twice_area)
    radius = abs(points[0] - centre)
    along = np.append(points, (points[1:] + points[:-1]) / 2)
    is_round = abs(abs(along - centre) / radius - 1).max() < _ROUND
    turn = math.degrees(line.length / radius)
    if is_round and _LEAF[0] <= radius <= _LEAF[1] and _TURN[0] <= turn <= _TURN[1]:
        return _Swing(line, shapely.Point(centre.real, centre.imag), radius)
    return None
