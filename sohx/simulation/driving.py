"""Forces and inflows that depend on time: what a step sees of them, and how long it may be to follow them."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence

import numpy as np

from sohx.errors import InputError, RunError
from sohx.models.drive import Drive, Sample
from sohx.simulation.integrator import Integrator

# The share of a step within which two times count as one. Its ends are sampled this far inside, so a jump
# between two steps is in neither.
EDGE = 1e-6
# Within a step a drive leaves the straight line by at most this share of its swing, times cfl². With the
# default cfl, a sine gets at least 25 steps to a period.
_BEND = 1 / 128
_LOOKS = 256  # at a function, at least, in the time from 0 to the next frame; a briefer pulse may be missed
_GOLDEN = (math.sqrt(5) - 1) / 2  # no period that people choose divides this share of a step
_NOISE = float(np.finfo(np.float32).eps)  # of its size: a function may well be worked out in float32
_FAINT = 1e-14  # of its unit: about a rounding, so the far tail of a pulse is not followed


class Driving:
    """A step sees the mean of each drive over it, by Simpson's rule. All methods are collective."""

    def __init__(self, drives: Sequence[Drive], integrator: Integrator, cfl: float) -> None:
        self._drives, self._integrator, self._ranks = drives, integrator, integrator.domain.ranks
        self._bend = _BEND * cfl**2
        self._kinks = sorted({time for drive in drives for time in drive.kinks})
        self._has_function = any(drive.has_function for drive in drives)
        self._samples: dict[float, Sample] = {}
        self._first = self._sample(0.0)
        # For each part of a sample, its drive and the number of this rank's points.
        self._owners = [drive for drive in drives for _ in drive.sample(0.0)]
        self._points = np.array([math.prod(drive.shape) for drive in self._owners], float)
        self._all_points = self._ranks.gather_numbers(self._points).sum(axis=0)
        self._swing = np.zeros(len(self._first))  # the furthest that each part has been from its start
        self._furthest_at = np.zeros(len(self._first))  # and when
        self._allowed = self._swing  # how far each may bend
        self._shown = 0.0, 0.0
        self.longest = math.inf  # the step that has lately been short enough
        self.culprit = drives[0].name  # of the drive that last shortened it
        self.show(0.0, 0.0)

    def next_stop(self, start: float, dt: float, until: float | None) -> float | None:
        """The next kink of a table, or `until` if that comes first."""
        near = EDGE * min(dt, math.inf if until is None else until - start)
        if (index := bisect_right(self._kinks, start + near)) == len(self._kinks):
            return until
        return self._kinks[index] if until is None or self._kinks[index] < until - near else until

    def follows(self, start: float, dt: float, until: float | None) -> bool:
        """Whether every drive is all but straight within this step."""
        span = max(until or 0.0, start + dt)
        count = math.ceil(_LOOKS * dt / span) if self._has_function else 0
        shares = [0.5, *((n + _GOLDEN) / count for n in range(count))]
        first, _, last = self._three(start, dt)
        bend = np.zeros_like(self._swing)
        self._note_swing(start + (1 - EDGE) * dt, last)
        for share in shares:
            time = start + (0.5 + (share - 0.5) * (1 - 2 * EDGE)) * dt
            values = self._sample(time, keep=False)
            straight = [one + share * (other - one) for one, other in zip(first, last, strict=True)]
            bend = np.maximum(bend, self._distance(values, straight))
            self._note_swing(time, values)
        size = self._distance(first, [0.0] * len(first))
        unit = np.array([drive.unit(span) for drive in self._owners])
        self._allowed = self._bend * self._swing + _NOISE * size + _FAINT * unit
        if (bend > self._allowed).any():
            self.culprit = self._owners[np.argmax(bend / self._allowed)].name
            return False
        if (4 * bend < self._allowed).all() and 2 * dt > self.longest:  # twice the step bends 4 times as much
            self.longest *= 2
        return True

    def jump_within(self, start: float, dt: float) -> float | None:
        """The time at which a function jumps, in a step that `follows` has just refused."""
        low, high = start + EDGE * dt, start + (1 - EDGE) * dt
        first, last = self._sample(low), self._sample(high)
        while self._has_function and low < (time := 0.5 * (low + high)) < high:
            middle = self._sample(time, keep=False)
            early, late = (max(self._distance(middle, end) / self._allowed) for end in (first, last))
            if max(early, late) <= 1:
                return None
            if early > late:
                high, last = time, middle
            else:
                low, first = time, middle
        return high if self._has_function else None

    def show(self, start: float, dt: float) -> None:
        """Give the integrator the drives of this step."""
        three = zip(*self._three(start, dt), strict=True)
        means = [middle + ((first - middle) + (last - middle)) / 6 for first, middle, last in three]
        for drive in self._drives:
            drive.apply([mean for mean, owner in zip(means, self._owners, strict=True) if owner is drive])
        if self._integrator.state.timed_sides:
            self._integrator.meet_inflows()
            self._integrator.terms.measure()
        self._shown, self._samples = (start, dt), {}

    def checkpoint(self) -> dict[str, np.ndarray]:
        return {"driving": np.array([*self._shown, self.longest, *self._swing, *self._furthest_at])}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """Settings know a function only at a few set times, so it is also held to its past extremes."""
        start, dt, longest, *rest = saved["driving"].tolist()
        swing, times = np.reshape(rest, (2, -1))
        for part, time in enumerate(times.tolist()):
            if not math.isclose(
                self._distance(self._sample(time), self._first)[part], swing[part], rel_tol=_NOISE
            ):
                raise InputError(
                    f"{self._owners[part].name} is not what it was at t = {time:.6g}, so the run cannot go "
                    "on from here. Put it back, or start afresh."
                )
        self.longest, self._swing, self._furthest_at = longest, swing, times
        self.show(start, dt)

    def _note_swing(self, time: float, values: Sample) -> None:
        further = (swing := self._distance(values, self._first)) > self._swing
        self._swing = np.where(further, swing, self._swing)
        self._furthest_at = np.where(further, time, self._furthest_at)

    def _three(self, start: float, dt: float) -> list[Sample]:
        return [self._sample(start + share * dt) for share in (EDGE, 0.5, 1 - EDGE)]

    def _sample(self, time: float, *, keep: bool = True) -> Sample:
        """The parts of all drives."""
        if time in self._samples:
            return self._samples[time]
        with self._ranks.together():
            try:
                values = [part for drive in self._drives for part in drive.sample(time)]
            except InputError as error:
                raise RunError(f"at t = {time:.6g}, {error}") from error.__cause__
        if keep:
            self._samples = dict([*self._samples.items()][-2:]) | {time: values}
        return values

    def _distance(self, one: Sample, other: Sequence[np.ndarray | float]) -> np.ndarray:
        """For each part, a mean over the points: an edge that moves must not stop the step at every cell."""
        gaps = [abs(a - b) for a, b in zip(one, other, strict=True)]
        own = self._points * [gap.sum() / gap.size for gap in gaps]
        return self._ranks.gather_numbers(own).sum(axis=0) / self._all_points
