"""When frames are taken."""

import math
from collections.abc import Iterator
from fractions import Fraction

from sohx.keys import check_argument
from sohx.store.options import RunOptions

# A regular frame this close to the start or the end, as a share of the interval, merges with it:
# the step between the two would be so short as to wreck the pressure.
_MERGE = Fraction(1, 100_000)
_ROUND_OFF = 1e-13


class Schedule:
    """The multiples of `every` up to `t_end`, and `t_end` itself.

    Each time is worked out exactly and rounded once, so the third multiple of 0.1 is 0.3 in every run.
    """

    def __init__(self, t_end: float, every: float | None = None) -> None:
        self.t_end: float = check_argument(RunOptions, "t_end", t_end)
        self.every: float | None = check_argument(RunOptions, "every", every)

    def has_ended(self, time: float) -> bool:
        return time >= self.t_end * (1 - _ROUND_OFF)

    def has_passed(self, time: float) -> bool:
        return time > self.t_end * (1 + _ROUND_OFF)

    def count_after(self, start: float) -> int:
        _, multiples = self._regular(start)
        return 0 if self.has_ended(start) else max(0, multiples.stop - multiples.start) + 1

    def times_after(self, start: float) -> Iterator[float]:
        if not self.has_ended(start):
            interval, multiples = self._regular(start)
            yield from (float(multiple * interval) for multiple in multiples)
            yield self.t_end

    def _regular(self, start: float) -> tuple[Fraction, range]:
        if self.every is None:
            return Fraction(0), range(0)
        interval = _as_meant(self.every)
        first = math.floor(Fraction(start) / interval + _MERGE) + 1
        return interval, range(first, math.ceil(Fraction(self.t_end) / interval - _MERGE))


def _as_meant(number: float) -> Fraction:
    """The fraction that a float stands for: 1/10 for 0.1, and 1/3 for 1 / 3."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if math.isclose(simple, number, rel_tol=1e-15) else Fraction(repr(number))
