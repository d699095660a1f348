"""How messages name places in a plan."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from shapely import Geometry

_MOST_LISTED = 5


def place(x: float, y: float) -> str:
    """A point as messages name it."""
    return f"({round(float(x), 2) + 0.0:.10g}, {round(float(y), 2) + 0.0:.10g})"


def place_of(shape: Geometry) -> str:
    return place(*shape.representative_point().coords[0])


def extent_of(shape: Geometry) -> str:
    return f"from {place(*shape.bounds[:2])} to {place(*shape.bounds[2:])}"


def ends_of(line: Geometry) -> str:
    if line.is_closed:
        return f"at {place_of(line)}"
    return f"from {place(*line.coords[0])} to {place(*line.coords[-1])}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[Any] | np.ndarray, describe: Callable[[Any], str] = place_of) -> str:
    """The first few items in words, and how many more there are."""
    shown = ", ".join(describe(item) for item in items[:_MOST_LISTED])
    return shown if len(items) <= _MOST_LISTED else f"{shown} and {len(items) - _MOST_LISTED:,} more"
