"""Figures that the tests are held to, from the sources that the page names."""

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


# The suite's band for test 13, worked out from its formulae: the lowest and highest speed by density.
STAIR_BAND = {
    "up": {0.6: (0.398, 1.021), 0.9: (0.407, 0.895), 1.2: (0.416, 0.801), 1.5: (0.425, 0.740)},
    "down": {0.6: (0.518, 1.121), 0.9: (0.512, 0.930), 1.2: (0.483, 0.799), 1.5: (0.478, 0.728)},
}
