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
_MOST_POINTS = 200
_RATIOS = np.logspace(-1.5, 5, 27)  # of the walk's strongest mode to the independent noise
_WALK_FREEDOM = 6  # the degrees of freedom that one curve gives to the size of its summed noise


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
    curvature = np.sum([part.slopes.T @ part.slopes for part in parts], axis=0)
    freedom = sum(len(part.residuals) for part in parts) - np.linalg.matrix_rank(_inverse(curvature))
    if freedom < 1:
        return np.full(len(curvature), np.inf)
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


def _inverse(curvatures: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.diagonal(curvatures, axis1=-2, axis2=-1))
    scales = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    scales = scales[..., None] * scales[..., None, :]
    return np.linalg.pinv(curvatures * scales, rtol=1e-8, hermitian=True) * scales


def _from_noise(parts: Sequence[Part], inverse: np.ndarray, freedom: int) -> np.ndarray:
    """The sandwich estimate. Single numbers share one variance, since each alone says too little."""
    pooled = np.mean([part.residuals[0] ** 2 for part in parts if len(part.residuals) == 1] or [0])
    own, summed = np.zeros(len(inverse)), np.zeros(len(inverse))
    for part in parts:
        pulls = part.slopes @ inverse  # how far each residual moves each position
        own += (part.residuals**2 if len(part.residuals) > 1 else [pooled]) @ pulls**2
        if part.found.ndim == 1:
            rises = abs(np.diff(part.found[part.measure.known], prepend=part.found[0]))
            pulls_from_then_on = pulls[::-1].cumsum(axis=0)[::-1]
            summed += _walk_rate(part, rises.cumsum()) * rises @ pulls_from_then_on**2
    count = sum(len(part.residuals) for part in parts)
    own *= count / freedom * _quantile(freedom) ** 2
    return np.sqrt(own + summed * _quantile(min(freedom, _WALK_FREEDOM)) ** 2)


def _walk_rate(part: Part, climbed: np.ndarray) -> float:
    """The variance that a curve's error gains for each unit that the curve moves.

    The error is taken for independent noise plus a random walk. Each ratio of the two is weighted by its
    likelihood, given that part of the residuals which no change of the values could have absorbed.
    """
    from scipy.linalg import null_space

    # Where a count stands still it is often exact, which says nothing of its noise elsewhere.
    some = np.flatnonzero(np.diff(climbed, prepend=0) > 0.05 * climbed[-1] / len(climbed))
    if len(some := some[:: 1 + len(some) // _MOST_POINTS]) < 3:
        return 0.0
    rest = null_space(part.slopes[some].T)
    residuals = rest.T @ part.residuals[some]
    if len(residuals) < 3 or not residuals.any():
        return 0.0
    strengths, modes = np.linalg.eigh(rest.T @ np.minimum.outer(climbed[some], climbed[some]) @ rest)
    ratios = _RATIOS / max(strengths.max(), 1e-9 * climbed[-1])
    variances = 1 + np.outer(ratios, strengths.clip(0))
    levels = np.mean((modes.T @ residuals) ** 2 / variances, axis=1)
    fits = -(np.log(variances).sum(axis=1) + len(residuals) * np.log(levels)) / 2
    return float(np.exp(np.average(np.log(ratios * levels), weights=np.exp(fits - fits.max()))))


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
    slopes, residuals = np.vstack([p.slopes for p in parts]), np.concatenate([p.residuals for p in parts])
    labels = np.concatenate(
        [np.full(len(p.residuals), -1) if own is None else own for p, own in zip(parts, blocks, strict=True)]
    )
    names = np.unique(labels)
    if (count := int(np.sum(names >= 0))) < 3:
        return np.zeros(slopes.shape[1])
    members = [labels == name for name in names]
    kept = (names[names >= 0, None] != names).astype(float)
    curvatures = np.tensordot(kept, [slopes[own].T @ slopes[own] for own in members], 1)
    gradients = kept @ [slopes[own].T @ residuals[own] for own in members]
    moves = (_inverse(curvatures) @ gradients[..., None])[..., 0]
    return _quantile(count - 1) * np.sqrt((count - 1) * np.var(moves, axis=0))
