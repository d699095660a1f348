"""Whether numbers that nothing names look like coordinates."""

import math
from itertools import combinations

import numpy as np

_WIDEST_TABLE = 8  # columns; what is wider and has no names is a matrix


def is_monotone(points: np.ndarray) -> bool:
    """Whether the points only rise or only fall."""
    steps = np.diff(points)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def evenly_spaced(points: np.ndarray, tolerance: float = 0.1) -> bool:
    """Whether the points rise or fall in steps that differ by at most this share, as rounded ones do."""
    steps = np.diff(points)
    return bool(np.all(steps != 0) and np.allclose(steps, steps[:1], rtol=tolerance, atol=0))


def lattice_columns(values: np.ndarray) -> tuple[int, ...]:
    """Two or three columns that together visit each point of a lattice once, or at least 3 in 4 of them."""
    rows, width = values.shape
    if rows < 4 or not 3 <= width <= _WIDEST_TABLE:
        return ()
    levels = [np.unique(column, return_inverse=True) for column in values.T]
    for count in range(2, min(4, width)):
        for chosen in combinations(range(width), count):
            shape = [len(levels[column][0]) for column in chosen]
            if min(shape) > 1 and rows <= math.prod(shape) <= 4 / 3 * rows:
                points = np.ravel_multi_index([levels[column][1] for column in chosen], shape)
                if len(np.unique(points)) == rows:
                    return chosen
    return ()


def begins_with_an_axis(values: np.ndarray) -> bool:
    """Whether the first of a few columns runs like the x of a profile, in a way that the others do not."""
    rows, width = values.shape
    if rows < 3 or not 2 <= width <= _WIDEST_TABLE or not is_monotone(values[:, 0]):
        return False
    if rows == 3 and not (width == 2 and _are_first_centres(values[:, 0])):
        return False
    steps = np.diff(values, axis=0)
    if np.allclose(steps, steps[:, :1]):
        return False
    if width == 2:
        return rows > 5 or evenly_spaced(values[:, 0])
    return evenly_spaced(values[:, 0], 0.02) and not all(evenly_spaced(column) for column in values.T)


def border_is_axes(values: np.ndarray) -> bool:
    """Whether the first row and column, corner aside, are the coordinates of the rest, and not more of it."""
    x, y = values[0, 1:], values[1:, 0]
    if not (evenly_spaced(x) and evenly_spaced(y)) or continues_the_rest(values):
        return False
    if min(len(x), len(y)) == 1:
        return _are_first_centres(max(x, y, key=len))
    # Any two points are evenly spaced. Cells have their centres or corners at multiples of half a step.
    steps = [abs(points[1] - points[0]) for points in (x, y)]
    if math.isclose(*steps, rel_tol=0.01):
        return True
    halves = [2 * points[0] / (points[1] - points[0]) for points in (x, y) if len(points) == 2]
    return all(abs(half - round(half)) < 0.02 for half in halves)


def _are_first_centres(points: np.ndarray) -> bool:
    """Whether these are the centres of equal cells that begin at 0."""
    return len(points) > 1 and np.allclose(
        np.sort(points), points.min() * np.arange(1, 2 * len(points), 2), 0.02
    )


def continues_the_rest(values: np.ndarray) -> bool:
    """Whether the first row and column are what a smooth field would have there."""
    if min(values.shape) < 3:
        return False
    bends = np.append(np.diff(values[:3, 1:], 2, axis=0), np.diff(values[1:, :3], 2, axis=1))
    steps = np.append(np.diff(values[1:3, 1:], axis=0), np.diff(values[1:, 1:3], axis=1))
    return bool(abs(bends).max() <= abs(steps).max() / 4)
