"""Masks of pixels or cells as areas."""

import numpy as np
import shapely
from shapely import Geometry

_SMOOTHING = 0.015  # m: the steps of a slanted wall are straightened if that moves it by less


def trace_pixels(free: np.ndarray, pixel_size: float, origin: tuple[float, float]) -> Geometry:
    """The pixels of a (y, x) mask, with their steps smoothed and their lower left corner at `origin`."""
    from contourpy import contour_generator

    height, width = free.shape
    # The outline runs between pixel centres, so the border is repeated to reach the picture's edge.
    x, y = np.arange(-1, width + 1) + 0.5, np.arange(-1, height + 1) + 0.5
    levels = np.pad(free, 1, mode="edge").astype(float)
    # Just above one half, so that pixels of a wall that meet at a corner leave no gap.
    points, offsets = contour_generator(x, y, levels, fill_type="OuterOffset").filled(0.5 + 1e-7, 2)[:2]
    rings = [np.split(np.asarray(p), np.asarray(o)[1:-1]) for p, o in zip(points, offsets, strict=True)]
    floor = shapely.MultiPolygon([shapely.Polygon(ring[0], ring[1:]) for ring in rings])
    floor = shapely.make_valid(floor.simplify(max(0.3, min(0.75, _SMOOTHING / pixel_size)))).intersection(
        shapely.box(0, 0, width, height)
    )
    return shapely.transform(floor, lambda corners: corners * pixel_size + origin)


def trace_mask(free: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray) -> Geometry:
    """The cells of a (y, x) mask, with their square corners."""
    change = np.diff(np.pad(free, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (row, first), (_, last) = np.nonzero(change > 0), np.nonzero(change < 0)
    runs = shapely.box(x_edges[first], y_edges[row], x_edges[last], y_edges[row + 1])
    return shapely.union_all(runs).simplify(0)
