"""Intervals on models that are linear, so that the true value is known in each of many draws."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from sohx.fitting.data import Measure, Run
from sohx.fitting.intervals import Part, half_widths

RAMP = np.linspace(0, 1, 60)
WAVES = 2 + np.sin(np.linspace(0, 9, 12)) * np.ones((10, 12, 1))


def part(shape, errors, name="a"):
    """The data are `shape` times a factor whose true value is 1."""
    measure = Measure("n", shape + errors, scale=1.0)
    residuals = measure.residuals(shape)
    return Part(
        Run(name, None, None, name[0]), measure, shape, residuals, measure.residuals(2 * shape) - residuals
    )


def series(rng):
    """The runs of each of five series share an error."""
    shared = zip("abcde", rng.normal(size=5), strict=True)
    return [part(np.array(1.0), e + 0.1 * rng.normal(), f"{s}{i}") for s, e in shared for i in range(3)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: [part(RAMP, rng.normal(size=60))],
        lambda rng: [part(RAMP, rng.normal(size=60).cumsum())],
        lambda rng: [part(WAVES, gaussian_filter(rng.normal(size=WAVES.shape), 1))],
        series,
    ],
    ids=["independent", "adding up", "smooth", "series"],
)
def test_intervals_hold_the_truth_and_are_not_much_wider_than_they_need_be(draw):
    rng, misses, halves = np.random.default_rng(0), [], []
    for _ in range(80):
        parts = draw(rng)
        miss = -sum(p.slopes @ p.residuals for p in parts) / sum(p.slopes @ p.slopes for p in parts)
        best = [p._replace(residuals=p.residuals + miss * p.slopes, slopes=p.slopes[:, None]) for p in parts]
        misses.append(miss)
        halves.append(half_widths(best)[0])
    assert np.mean(np.abs(misses) < halves) >= 0.88  # 95%, less three standard errors
    assert np.median(halves) < 2.5 * 1.96 * np.std(misses)
