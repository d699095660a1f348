"""What drives a run from outside and depends on time: a force, or an inflow."""

import math
import warnings
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.space.domain import Domain
from sohx.space.sampling import digest, row_digests
from sohx.space.timed import Timeline, timed_parts

Sample = list[np.ndarray]  # the parts of a drive, each of one unit. An axis along which one is even may be 1
# A function is known by its values at these times: two to an octave from 0.001 to 8,000, and none round.
_TELLING_TIMES = [0.0, *(math.pi * 2 ** (n / 2) for n in range(-23, 24))]


class Drive:
    """`fields` are what the user gave, and `shape` is the (y, x) of this rank's points."""

    def __init__(self, name: str, fields: Any, domain: Domain, shape: tuple[int, int]) -> None:
        self.name, self.domain, self.shape = name, domain, shape
        parts = list(timed_parts(fields))
        #: The times of the rows of its tables.
        self.kinks = sorted({time for part in parts if isinstance(part, Timeline) for time in part.times})
        self.has_function = not all(isinstance(part, Timeline) for part in parts)

    def sample(self, time: float, before: bool = False) -> Sample:
        """Its values, checked, at this rank's points. `before` is as for `Moment.at`."""
        raise NotImplementedError

    def apply(self, values: Sample) -> None:
        """Make them what the next step sees. Collective."""
        raise NotImplementedError

    def unit(self, duration: float) -> float:
        """A size at which it surely matters to a run that lasts so long."""
        raise NotImplementedError

    def examine(self, *, split: bool = True) -> str:
        """Refuse a fault at the start or anywhere in its tables, and return a fingerprint. Collective.

        Its points are `split` among the ranks by rows, or else every rank has all.
        """
        found = []
        with self.domain.ranks.together():
            for time, before in [
                (0.0, False),
                *((time, side) for time in self.kinks for side in (True, False)),
            ]:
                try:
                    found.append(self._digests(self.sample(time, before)))
                except InputError as error:
                    raise InputError(f"at t = {time:.6g}, {error}") from error.__cause__
            if self.has_function:
                if found[0] != self._digests(self.sample(0.0)):
                    raise InputError(
                        f"{self.name} gives other values when it is asked again for the same time. Make it "
                        "depend on x, y and t alone; draw random numbers beforehand, as for a sohx.Timeline."
                    )
                found += map(self._glimpse, _TELLING_TIMES)
        ranks = self.domain.ranks.allgather(found) if split else [found]
        joined = (b"" if b"" in rows else b"".join(rows) for rows in zip(*ranks, strict=True))
        return digest(np.array(self.kinks, "<f8").tobytes() + b"|".join(joined))

    def _glimpse(self, time: float) -> bytes:
        """The run may never reach this time, so a fault here is only one more trait of the function."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return self._digests(self.sample(time))
        except InputError:
            return b""

    def _digests(self, values: Sample) -> bytes:
        rows = 1 if all(part.shape[-2] == 1 for part in values) else self.shape[0]
        whole = (np.broadcast_to(part, (*part.shape[:-2], rows, self.shape[1])) for part in values)
        return row_digests(*whole) * (self.shape[0] // rows)
