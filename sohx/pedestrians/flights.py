"""People on stairs: ∂ρ/∂t + ∂(ρV)/∂s = 0 along each lane, by Godunov's method.

V is the walking law with the stair's free speed. A cell sends the lesser of its own demand and the next
one's supply. With several cohorts, each takes its part of the time for which the supply lasts.
"""

from collections.abc import Sequence

import numpy as np

from sohx.pedestrians.building.lanes import Lane
from sohx.pedestrians.cohorts import Cohort
from sohx.pedestrians.room import SHOULDERS
from sohx.pedestrians.walking import TRACE, Walker, Walking

_EDGE = 0.15  # m: on each side of a stair, what people leave free by the SFPE handbook
_TINY = 1e-200


class Flights:
    """`people` has the number in each cell, as (cohort, cell). The lanes' cells follow each other."""

    def __init__(
        self, lanes: Sequence[Lane], cohorts: Sequence[Cohort], walking: Walking, spacing: float
    ) -> None:
        self._walking = walking
        self._widths = np.array([max(lane.width - 2 * _EDGE, SHOULDERS) for lane in lanes])
        counts = np.array([max(1, int(lane.stair.length / spacing)) for lane in lanes])
        self._lane = np.repeat(np.arange(len(lanes)), counts)
        self._length = (np.array([lane.stair.length for lane in lanes]) / counts)[self._lane]
        self.first, self.last = np.cumsum(counts) - counts, np.cumsum(counts) - 1
        speeds = np.array([lane.speed for lane in lanes])
        self._walkers = [one.walker._replace(speed=one.speed_on(speeds)[self._lane]) for one in cohorts]
        peaks = [self._peak(one.walker._replace(speed=one.speed_on(speeds))) for one in cohorts]
        #: The density of the greatest flow per width, and that flow, as (cohort, cell).
        self._critical, self._capacity = np.array(peaks)[:, :, self._lane].swapaxes(0, 1)
        self.people = np.zeros(self._capacity.shape)

    def by_lane(self) -> np.ndarray:
        """The people as (cohort, lane)."""
        return np.add.reduceat(self.people, self.first, axis=1)

    def density(self) -> np.ndarray:
        return self.people.sum(axis=0) / (self._usable_width() * self._length)

    def slowness(self, slowest: float) -> np.ndarray:
        """How many times longer than when empty each lane takes, up to 1/`slowest`."""
        walker = self._walkers[0]
        speed = np.maximum(self._walking.pace(np, self.density(), walker) / walker.speed, slowest)
        return np.add.reduceat(1 / speed, self.first) / (self.last + 1 - self.first)

    def advance(
        self, dt: float, ready: np.ndarray, floor_speed: np.ndarray, most_on: np.ndarray, most_off: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take a step. Returns the share of those `ready` that gets on each lane, and the people who get off.

        `ready` and the `floor_speed` beyond each lane are (cohort, lane). The others are limits in people.
        """
        rho, width = self.density(), self._usable_width()
        speed = np.array([self._walking.pace(np, rho, walker) for walker in self._walkers])
        is_free, beyond = rho < self._critical, np.maximum(rho, self._critical)[:, self.last] * floor_speed
        demand = np.where(is_free, speed, self._capacity / np.maximum(rho, TRACE))
        supply = np.where(is_free, self._capacity, rho * speed) * (width * dt)
        sending = self.people * np.minimum(demand * (dt / self._length), 1.0)

        ahead = np.roll(supply, -1, axis=1)
        ahead[:, self.last] = beyond * (width[self.last] * dt)
        moving = sending * _admitted(sending, ahead)
        moving[:, self.last] *= _admitted(moving[:, self.last], most_off)
        boarding = np.minimum(_admitted(ready, supply[:, self.first]), _admitted(ready, most_on))

        arriving = np.roll(moving, 1, axis=1)
        arriving[:, self.first] = ready * boarding
        self.people += arriving - moving
        self.people[self.people < _TINY] = 0.0  # denormal numbers are slow
        return boarding, moving[:, self.last]

    def _usable_width(self) -> np.ndarray:
        """While somebody comes the other way, each direction has half of a stair."""
        oncoming = self.by_lane().sum(axis=0)[np.arange(len(self._widths)) ^ 1]
        return (self._widths * (1 - 0.5 * np.minimum(oncoming, 1.0)))[self._lane]

    def _peak(self, walker: Walker) -> tuple[np.ndarray, np.ndarray]:
        rho = np.linspace(0, self._walking.jam_density * walker.urgency, 1001)
        flow = rho[:, None] * self._walking.pace(np, rho[:, None], walker)
        return rho[flow.argmax(axis=0)], flow.max(axis=0)


def _admitted(sending: np.ndarray, supply: np.ndarray) -> np.ndarray:
    """The share that passes, the same for all cohorts."""
    share = 1 / np.maximum((sending / np.maximum(supply, _TINY)).sum(axis=0), 1.0)
    return np.where(share > _TINY**0.5, share, 0.0)
