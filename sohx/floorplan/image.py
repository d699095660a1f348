"""Pictures and masks as floor area."""

from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError
from sohx.inputs.pictures import brightness

_SMOOTHING = 0.015  # m: the steps of a slanted wall are straightened if that moves it by less


def trace_picture(path: Path, pixel_size: float, origin: tuple[float, float]) -> Geometry:
    """All that is not black, with the picture's lower left corner at `origin`."""
    from contourpy import contour_generator

    free = ~_black_pixels(path)
    if not free.any():
        raise InputError(f"floor_plan {path} is black all over. Walls are black, and the floor is not.")
    height, width = free.shape
    # The outline runs between pixel centres, so the border is repeated to reach the picture's edge.
    x, y = np.arange(-1, width + 1) + 0.5, np.arange(-1, height + 1) + 0.5
    levels = np.pad(free, 1, mode="edge").astype(float)
    # Just above one half, so that black pixels that meet at a corner make a tight wall.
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


def _black_pixels(path: Path) -> np.ndarray:
    from PIL import Image

    try:
        # The brightest channel decides, so that coloured marks on the plan are floor.
        return brightness(path, f"floor_plan {path}", of_brightest_channel=True) < 0.5
    except FileNotFoundError:
        raise InputError(f"floor_plan {path} does not exist.") from None
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"floor_plan {path} cannot be read as a PNG picture: {error}") from None
