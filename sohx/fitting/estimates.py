"""Each fitted value with its interval, and what is in doubt about it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohx.fitting.intervals import half_widths, parts_of
from sohx.fitting.search import STEP, TOLERANCE, Point, Search

_NO_EFFECT = 1e-6  # of the relative error, for each unit of position
#: The share of a value's effect that no others can mimic. Finite differences are no better than the first.
_INSEPARABLE, _ENTANGLED = 0.02, 0.3
_LOOSE, _LOOSE_TOGETHER = 0.25, 0.1  # half an interval, as a share of the value


@dataclass(frozen=True)
class Estimate:
    key: str
    start: float
    value: float
    interval: tuple[float, float]
    bounds: tuple[float, float]
    #: Why the data do not fix it, if they do not.
    doubts: list[str]


def estimates(search: Search) -> list[Estimate]:
    point = search.path[-1]
    slopes = np.vstack(point.slopes)
    sizes = np.linalg.norm(slopes, axis=0)
    felt = sizes > _NO_EFFECT
    parts = [part._replace(slopes=part.slopes * felt) for part in parts_of(search.runs, point)]
    halves = np.maximum(half_widths(parts), TOLERANCE)
    # The triangular factor has the same angles between its columns, and is small.
    directions: Any = np.linalg.qr(slopes * felt / np.maximum(sizes, _NO_EFFECT), mode="r")
    found = []
    for index, (free, position) in enumerate(zip(search.free, point.position, strict=True)):
        value, half = free.value(position), float(halves[index] * free.slope(position))
        own, partners = _own_share(directions, index)
        names = " and ".join(search.free[other].key for other in partners)
        share = half / (abs(value) if abs(value) > half else max(abs(value), free.size))
        doubts = []
        if not felt[index]:
            half, doubts = math.inf, ["it has no effect on what was measured"]
        elif own < _INSEPARABLE:
            half, doubts = math.inf, [f"it trades off against {names}, and only a combination is fixed"]
        elif math.isinf(half):
            doubts = ["there are no more measured numbers than free keys"]
        elif own < _ENTANGLED and share > _LOOSE_TOGETHER:
            doubts = [f"it trades off against {names}, which leaves it uncertain by ±{half:.2g}"]
        elif share > _LOOSE:
            doubts = [f"it is uncertain by ±{half:.2g}"]
        doubts += _at_bounds(search, point, index) if felt[index] else ()
        interval = max(value - half, free.low), min(value + half, free.high)
        found.append(Estimate(free.key, free.start, value, interval, (free.low, free.high), doubts))
    return found


def unfinished(search: Search, found: list[Estimate]) -> str:
    """Why the search did not reach the least squares, if it did not."""
    if search.exhausted:
        return (
            f"it reached its limit of {search.limit} evaluations. Go on with --resume and a higher "
            "--max-evaluations"
        )
    point = search.path[-1]
    step = search.linear_step(point, range(len(search.runs)))
    for free, estimate, position, move in zip(search.free, found, point.position, step, strict=True):
        if (
            abs(move) > STEP
            and not estimate.interval[0] <= free.value(position + move) <= estimate.interval[1]
        ):
            cause = "runs fail there" if search.failures else "the error is too rough to follow"
            return f"{free.key} should be {'higher' if move > 0 else 'lower'}, but {cause}. Try another start"
    return ""


def _own_share(directions: np.ndarray, index: int) -> tuple[float, list[int]]:
    """How much of a value's effect the others cannot mimic, and those that do most of the mimicking."""
    others = directions * (np.arange(directions.shape[1]) != index)
    mix = np.linalg.lstsq(others, directions[:, index], rcond=_INSEPARABLE / 4)[0]
    partners = np.flatnonzero(abs(mix) > 0.25 * abs(mix).max()).tolist()
    return float(np.linalg.norm(directions[:, index] - others @ mix)), partners


def _at_bounds(search: Search, point: Point, index: int) -> Iterator[str]:
    free, near = search.free[index], min(STEP / 2, (search.high[index] - search.low[index]) / 100)
    for name, bound in (("lower", free.low), ("upper", free.high)):
        if abs(point.position[index] - free.position(bound)) < near:
            yield f"it ended at its {name} bound, {bound:g}"
