"""Figures that the tests are held to, as jupedsim-web-community's suite gives them."""

import math
from typing import NamedTuple


class Age(NamedTuple):
    years: int
    people: int
    low: float  # m/s
    high: float


AGES = (
    Age(20, 10, 1.60, 1.64),
    Age(30, 10, 1.52, 1.56),
    Age(40, 10, 1.46, 1.50),
    Age(50, 10, 1.39, 1.43),
    Age(60, 5, 1.27, 1.27),
    Age(70, 5, 1.07, 1.07),
)
DENSITIES = (0.5, 1, 2, 3, 4, 5, 6)  # of test 4, per m²


def weidmann(density: float) -> float:
    """The speed on the level by Weidmann's handbook curve, which ends at 5.4 people per m²."""
    return max(0.0, 1.34 * (1 - math.exp(-1.913 * (1 / density - 1 / 5.4))))
