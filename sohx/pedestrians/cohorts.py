"""The fluids of a run. A group has one for each class of speed and each leg of its way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sohx.pedestrians.group import Group
from sohx.pedestrians.walking import Walker


class Cohort(NamedTuple):
    """Those of a group who have one free speed, and have passed `leg` of its waypoints."""

    group: int
    leg: int
    walker: Walker
    share: float  # of the group's people who begin in it
    usual_speed: float  # the mean of the group

    def speed_on(self, stairs: np.ndarray) -> np.ndarray:
        """Stairs speed nobody up, and the quick of a group stay as much quicker as they were."""
        return np.minimum(stairs, self.usual_speed) * (self.walker.speed / self.usual_speed)


def cohorts_of(groups: Sequence[Group], usual: Walker) -> list[Cohort]:
    """The legs of one class follow each other."""
    found = []
    for index, group in enumerate(groups):
        speeds, shares = group.speeds(usual.speed)
        for speed, share in zip(speeds.tolist(), shares.tolist(), strict=True):
            walker, mean = Walker(speed, group.urgency or usual.urgency, usual.limit), float(speeds @ shares)
            found += [
                Cohort(index, leg, walker, share * (leg == 0), mean) for leg in range(len(group.via) + 1)
            ]
    return found


def by_group(cohorts: Sequence[Cohort], values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The sums over each group's cohorts, which lie along an axis."""
    firsts = np.unique([cohort.group for cohort in cohorts], return_index=True)[1]
    return values if len(firsts) == len(cohorts) else np.add.reduceat(values, firsts, axis=axis)
