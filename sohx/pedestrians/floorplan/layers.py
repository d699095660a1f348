"""The named layers of a drawing, from which walls, exits and starts are taken."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError
from sohx.pedestrians.floorplan.messages import place_of
from sohx.pedestrians.floorplan.shapes import LINE_THICKNESS, PRECISION, mend, parts_of

_MOST_NAMED = 40


class Stroke(NamedTuple):
    """One thing that is drawn, in metres: a line, which may be closed, or a filled polygon."""

    shape: Geometry
    #: The lowest and the highest z.
    heights: tuple[float, float] = (0.0, 0.0)
    #: Of a polyline that is drawn as a band.
    width: float = 0.0
    #: The curved stretches of a polyline.
    bends: tuple[Geometry, ...] = ()


Layers = Mapping[str, Sequence[Stroke]]


class Drawing(NamedTuple):
    """What a file gives: the floor, the layers, and a sentence that says how it was read."""

    floor: Geometry
    layers: Layers
    legend: str | None


def plain(name: str) -> str:
    """CAD programs ignore case, and JuPedSim may put "jps-" before a name."""
    return re.sub(r"^jps[-_]", "", name.strip().casefold())


def quoted(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more


def is_named(name: str, patterns: Sequence[str]) -> bool:
    """A pattern may hold the wildcards * and ?."""
    return any(fnmatchcase(plain(name), plain(pattern).replace("[", "[[]")) for pattern in patterns)


def find_layers(key: str, wanted: Sequence[str], layers: Layers) -> list[str]:
    """The layers that some names stand for."""
    found = []
    for pattern in wanted:
        matches = [name for name in layers if name.casefold() == pattern.casefold()] or [
            name for name in layers if is_named(name, [pattern])
        ]
        if not matches:
            raise InputError(
                f"{key} names {pattern!r}, but the plan has no shapes on such a layer. Its layers are "
                f"{quoted(list(layers))}."
            )
        found += matches
    return list(dict.fromkeys(found))


def areas_and_lines(name: str, strokes: Sequence[Stroke]) -> tuple[list[Geometry], list[Geometry]]:
    """What is filled or enclosed, by one line or by several that meet end to end, and the other lines."""
    shapes = [stroke.shape for stroke in strokes]
    lines = parts_of(shapes, 1)
    loose = [line for line in lines if not line.is_closed]
    chains = [line for line in lines if line.is_closed] + parts_of(shapely.line_merge(joined(loose)))
    is_ring = [line.is_closed and line.convex_hull.area > PRECISION for line in chains]
    rings = [line for line, ring in zip(chains, is_ring, strict=True) if ring]
    others = [line for line, ring in zip(chains, is_ring, strict=True) if not ring]
    # Outlines that share an edge or a corner do not merge into rings, but they still enclose faces.
    faces, *rest = shapely.polygonize_full(np.array(others, dtype=object))
    areas = [*parts_of(shapes, 2), *mend(name, [shapely.Polygon(ring) for ring in rings]), *parts_of(faces)]
    return areas, parts_of(rest, 1)


def joined(lines: Sequence[Geometry]) -> Geometry:
    """Lines that are split where they cross, and whose ends meet if they miss by less than a millimetre."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    if not len(lines):
        return shapely.MultiLineString()
    points, owner = shapely.get_coordinates(lines, return_index=True)
    ends = np.flatnonzero((np.diff(owner, prepend=-1) != 0) | (np.diff(owner, append=-1) != 0))
    tree = KDTree(points[ends])
    _, cluster = connected_components(tree.sparse_distance_matrix(tree, LINE_THICKNESS), directed=False)
    points[ends] = points[ends[np.unique(cluster, return_index=True)[1]]][cluster]
    return shapely.union_all(shapely.linestrings(points, indices=owner), grid_size=PRECISION)


def marked_on(wanted: Sequence[str], layers: Layers) -> Geometry:
    """All that is drawn on some layers, as an exit or a start."""
    names = find_layers("layer", wanted, layers)
    strokes = [stroke for name in names for stroke in layers[name]]
    areas, lines = areas_and_lines(f"layer {quoted(names)}", strokes)
    if not (areas or lines):
        raise InputError(f"layer {quoted(names)} has only a point, at {place_of(strokes[0].shape)}.")
    return shapely.union_all([*areas, *lines])
