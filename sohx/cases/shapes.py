"""The shapes that regions and obstacles are drawn with. A point on the outline is inside."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sohx.arguments import flag, number
from sohx.cases.tables import as_list, check_keys, join, pair
from sohx.errors import InputError

Mask = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Round-off must not decide on which side of an outline a cell centre falls.
_SLACK = 1e-12


def _rectangle(where: str, value: Any) -> Mask:
    table = check_keys(where, value, ("x", "y"))
    spans = []
    for axis in "xy":
        low, high = pair(join(where, axis), table.get(axis, [-math.inf, math.inf]), infinite=True)
        if low >= high:
            raise InputError(f"{where}.{axis} must be [low, high] with low < high, not {table[axis]!r}")
        spans.append((low - _SLACK * abs(low), high + _SLACK * abs(high)))
    (left, right), (bottom, top) = spans
    return lambda x, y: (left <= x) & (x <= right) & (bottom <= y) & (y <= top)


def _disc(where: str, value: Any) -> Mask:
    table = check_keys(where, value, ("centre", "radius", "inner_radius"), required=("centre", "radius"))
    x0, y0 = pair(f"{where}.centre", table["centre"])
    outer = number(f"{where}.radius", table["radius"], above=0)
    inner = number(f"{where}.inner_radius", table.get("inner_radius", 0), at_least=0, at_most=outer)

    def mask(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        distance = np.hypot(x - x0, y - y0)
        return (inner * (1 - _SLACK) <= distance) & (distance <= outer * (1 + _SLACK))

    return mask


def _polygon(where: str, value: Any) -> Mask:
    import shapely

    bounds = {"at_least": -1e100, "at_most": 1e100}  # beyond, areas overflow
    corners = [pair(join(where, i), corner, **bounds) for i, corner in enumerate(as_list(where, value))]
    if len(set(corners)) < 3:
        raise InputError(f"{where} needs at least three corners, as in [[0, 0], [1, 0], [0, 1]].")
    outline = shapely.Polygon(corners)
    if not outline.is_valid:
        raise InputError(f"{where} must not cross itself: {shapely.is_valid_reason(outline)}.")
    widened = outline.buffer(_SLACK * np.abs(corners).max(), join_style="mitre")
    shapely.prepare(widened)
    return lambda x, y: shapely.intersects_xy(widened, x, y)


_SHAPES = {"rectangle": _rectangle, "disc": _disc, "polygon": _polygon}
SHAPE_KEYS = (*_SHAPES, "outside")


def build_shape(where: str, table: dict[str, Any], grid: Any, others: tuple[str, ...] = ()) -> Mask:
    """The one shape in `table`. `others` are further keys that could have stood in its place."""
    kinds = [kind for kind in _SHAPES if kind in table]
    if len(kinds) != 1:
        raise InputError(f"{where} needs exactly one of {', '.join([*_SHAPES, *others])}.")
    mask = invert_if_asked(where, table, _SHAPES[kinds[0]](join(where, kinds[0]), table[kinds[0]]))
    if grid is not None and not _holds_a_cell(mask, grid):
        raise InputError(
            f"{where} holds no cell centre, so it would do nothing. The grid covers x = {list(grid.x)} and "
            f"y = {list(grid.y)} with cells of {grid.dx:.3g} × {grid.dy:.3g}; move the shape, or refine it."
        )
    return mask


def invert_if_asked(where: str, table: dict[str, Any], mask: Mask) -> Mask:
    """`mask`, or all the rest if the table says `outside = true`."""
    return (lambda x, y: ~mask(x, y)) if flag(f"{where}.outside", table.get("outside", False)) else mask


def _holds_a_cell(mask: Mask, grid: Any) -> bool:
    x, y = grid.x_centres, grid.y_centres
    band = max(1, 100_000 // len(x))  # a few rows at a time, to need no whole field
    return any(mask(*np.meshgrid(x, y[start : start + band])).any() for start in range(0, len(y), band))
