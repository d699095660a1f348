"""95% intervals that hold when errors are correlated.

Errors in data hang together in ways that no single formula covers, so the spread of the values is estimated
in several ways, all from the derivatives at the best point, and the widest counts:

- Each value has noise of its own, and a curve also has noise that adds up as it rises.
- The jackknife: how far the values move when one stretch of time, one patch of floor, one run or one series
  is left out.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sohx.fitting.data import Measure, Run
from sohx.fitting.search import Point

LEVEL = 0.95
_STRETCHES, _PATCHES = 6, 3  # of time, and along each axis
_WALK_FREEDOM = 8  # the degrees of freedom that one curve gives to the size of its summed noise


class Part(NamedTuple):
    """One measure of one run at the best point."""

    run: Run
    measure: Measure
    found: np.ndarray
    residuals: np.ndarray
    slopes: np.ndarray


def parts_of(runs: Sequence[Run], point: Point) -> Iterator[Part]:
    for run, outcome, residuals, slopes in zip(
        runs, point.outcomes, point.residuals, point.slopes, strict=True
    ):
        end = 0
        for measure, found in run.pairs(outcome):
            begin, end = end, end + int(measure.known.sum())
            yield Part(run, measure, found, residuals[begin:end], slopes[begin:end])


def half_widths(parts: Sequence[Part]) -> np.ndarray:
    """For each position. A combination of them that has no effect at all is left out of account."""
    curvature = sum(part.slopes.T @ part.slopes for part in parts)
    freedom = sum(len(part.residuals) for part in parts) - np.linalg.matrix_rank(_inverse(curvature))
    if freedom < 1:
        return np.full(len(np.atleast_1d(curvature)), np.inf)
    blocks = [
        [_stretches(part) for part in parts],
        [_patches(part) for part in parts],
        _by_label(parts, [part.run.name for part in parts]),
        _by_label(parts, [part.run.series for part in parts]),
    ]
    jackknives = [_jackknife(parts, labels) for labels in blocks]
    return np.max([_from_noise(parts, _inverse(curvature), freedom), *jackknives], axis=0)


def _quantile(freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + LEVEL) / 2))


def _inverse(curvature: np.ndarray | int) -> np.ndarray:
    sizes = np.sqrt(np.maximum(np.diag(curvature), 0))
    scales = np.outer(*[np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)] * 2)
    return np.linalg.pinv(curvature * scales, rtol=1e-8, hermitian=True) * scales


def _from_noise(parts: Sequence[Part], inverse: np.ndarray, freedom: int) -> np.ndarray:
    """The sandwich estimate. Single numbers share one variance, since each alone says too little."""
    singles = [part.residuals[0] ** 2 for part in parts if len(part.residuals) == 1]
    own, summed = np.zeros(len(inverse)), np.zeros(len(inverse))
    for part in parts:
        pulls = part.slopes @ inverse  # how far each residual moves each position
        own += (
            (np.mean(singles) if len(part.residuals) == 1 else part.residuals**2)
            * np.ones(len(pulls))
            @ pulls**2
        )
        if part.found.ndim == 1:
            rises = abs(np.diff(part.found[part.measure.known], prepend=part.found[0]))
            summed += (
                _walk_rate(part.residuals, rises.cumsum()) * rises @ pulls[::-1].cumsum(axis=0)[::-1] ** 2
            )
    count = sum(len(part.residuals) for part in parts)
    own *= count / freedom * _quantile(freedom) ** 2
    return np.sqrt(own + summed * _quantile(min(freedom, _WALK_FREEDOM)) ** 2)


def _walk_rate(residuals: np.ndarray, climbed: np.ndarray) -> float:
    """The variance that a curve's error gains for each unit that the curve moves, from its variogram."""
    from scipy.optimize import nnls

    lags = [lag for lag in (2**power for power in range(20)) if lag <= max(2, len(residuals) / 4)]
    if len(residuals) < 4 or not climbed[-1] > 0 or not np.ptp(residuals):
        return 0.0
    spreads = np.array([np.mean((residuals[lag:] - residuals[:-lag]) ** 2) for lag in lags])
    climbs = np.array([np.mean(climbed[lag:] - climbed[:-lag]) for lag in lags]) / climbed[-1]
    trust = 1 / (np.sqrt(lags) * np.maximum(spreads, 1e-6 * spreads.max()))
    (_, rate), _ = nnls(np.column_stack([trust, trust * climbs]), trust * spreads)
    return float(rate / climbed[-1])


def _stretches(part: Part) -> np.ndarray | None:
    return _cut(part, 0, _STRETCHES) if part.found.ndim else None


def _patches(part: Part) -> np.ndarray | None:
    if part.found.ndim < 3:
        return None
    pieces = _PATCHES if min(part.found.shape[1:]) > 1 else _PATCHES**2
    return _cut(part, 1, pieces) * pieces + _cut(part, 2, pieces)


def _cut(part: Part, axis: int, pieces: int) -> np.ndarray:
    """The piece that each residual lies in. The pieces cover the span in which the values have an effect."""
    places = np.nonzero(part.measure.known)[axis]
    effect = np.bincount(places, np.linalg.norm(part.slopes, axis=1))
    share = (effect.cumsum() - effect / 2) / (effect.sum() or 1)
    return np.minimum((share * pieces).astype(int), pieces - 1)[places]


def _by_label(parts: Sequence[Part], labels: list[str]) -> list[np.ndarray | None]:
    return [np.full(len(part.residuals), labels.index(own)) for part, own in zip(parts, labels, strict=True)]


def _jackknife(parts: Sequence[Part], blocks: Sequence[np.ndarray | None]) -> np.ndarray:
    """`blocks` numbers each part's residuals. A part that has no numbers is never left out."""
    curvatures: dict[int, np.ndarray] = {}
    gradients: dict[int, np.ndarray] = {}
    for part, labels in zip(parts, blocks, strict=True):
        labels = np.full(len(part.residuals), -1) if labels is None else labels
        for label in np.unique(labels).tolist():
            slopes, residuals = part.slopes[labels == label], part.residuals[labels == label]
            curvatures[label] = curvatures.get(label, 0) + slopes.T @ slopes
            gradients[label] = gradients.get(label, 0) + slopes.T @ residuals
    left_out = [label for label in curvatures if label >= 0]
    if (count := len(left_out)) < 3:
        return np.zeros(parts[0].slopes.shape[1])
    moves = []
    for label in left_out:
        others = [other for other in curvatures if other != label]
        moves.append(_inverse(sum(curvatures[i] for i in others)) @ sum(gradients[i] for i in others))
    return _quantile(count - 1) * np.sqrt((count - 1) * np.var(moves, axis=0))
