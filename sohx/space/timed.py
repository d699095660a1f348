"""Fields that depend on time: functions of x, y and t, and tables of times."""

import copy
import inspect
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohx.arguments import number
from sohx.errors import InputError
from sohx.space.sampling import Points, called, unrepeated


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Timeline:
    """A field that goes linearly from each row (time, field) to the next, and holds still beyond the ends.

    Two rows with the same time make a jump.
    """

    times: tuple[float, ...]
    values: tuple[Any, ...]

    def __init__(self, rows: Iterable[Any]) -> None:
        listed = list(rows) if isinstance(rows, Iterable) and not isinstance(rows, str | Mapping) else []
        if not listed:
            raise InputError(
                f"timeline must be rows of a time and a value, as in {_EXAMPLE}, not {rows!r:.60}"
            )
        times: list[float] = []
        values = []
        for index, row in enumerate(listed):
            name = f"timeline.{index}"
            if not (isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1) or len(row) != 2:
                raise InputError(f"{name} must be a time and a value, as in {_EXAMPLE}, not {row!r:.60}")
            time, value = number(f"{name}.0", row[0]), row[1]
            if times and time < times[-1]:
                raise InputError(f"{name} goes back from t = {times[-1]:g} to {time:g}. Sort the rows.")
            if times[-2:] == [time, time]:
                raise InputError(f"{name} is the third row at t = {time:g}. A jump takes two.")
            if depends_on_time(value):
                raise InputError(f"{name}.1 depends on time itself. Give a number or a field of x and y.")
            is_field = callable(value) or isinstance(value, list | tuple) or np.ndim(value) > 0
            times.append(time)
            values.append(value if is_field else number(f"{name}.1", value))
        object.__setattr__(self, "times", tuple(times))
        object.__setattr__(self, "values", tuple(values))

    def __repr__(self) -> str:
        return f"<Timeline from t = {self.times[0]:g} to {self.times[-1]:g}>"


_EXAMPLE = "[[0, 0], [2, 0.5]]"


@dataclass(frozen=True, eq=False)
class Combined:
    """`function(x, y, *values)` of the values that some fields have at the time."""

    function: Callable[..., Any]
    fields: tuple[Any, ...]


def takes_time(function: Any) -> bool:
    """Whether a function needs a third argument. One that has a default for it does not."""
    inner = function.pyfunc if isinstance(function, np.vectorize) else function
    inner = inspect.unwrap(inner) if callable(inner) else None
    if inner is None or _accepts(inner, 2) or not _accepts(inner, 3):
        return False
    if inner is not function:  # the wrapper may fill it in
        try:
            function(np.zeros((1, 1)), np.zeros((1, 1)))
        except Exception as error:
            return isinstance(error, TypeError)
        return False
    return True


def _accepts(function: Any, arguments: int) -> bool:
    with suppress(TypeError, ValueError):  # the latter if it has no signature
        inspect.signature(function).bind(*range(arguments))
        return True
    return False


def timed_parts(field: Any) -> Iterator[Any]:
    """The timelines and the functions of time in a field, or in lists and dicts of fields."""
    if isinstance(field, Timeline) or takes_time(field):
        yield field
    elif isinstance(field, Combined):
        yield from timed_parts(field.fields)
    elif isinstance(field, list | tuple | Mapping):
        for part in field.values() if isinstance(field, Mapping) else field:
            yield from timed_parts(part)


def depends_on_time(field: Any) -> bool:
    return any(True for _ in timed_parts(field))


class Moment(Points):
    """Points at a time. What does not depend on it is worked out once, for all moments that `at` makes."""

    time, before = 0.0, False

    def __init__(self, points: Points) -> None:
        super().__init__(points.all_x, points.all_y, points.rows, points.columns)
        self._mesh = np.broadcast_to(self.x, self.shape), np.broadcast_to(self.y[:, None], self.shape)
        self._own = Points(self.x, self.y)
        # By `id`, beside the function itself, which keeps that in use.
        self._steady: dict[tuple[int, bool], tuple[Any, np.ndarray | None]] = {}
        self._rows: dict[Timeline, dict[int, np.ndarray]] = {}

    def at(self, time: float, before: bool = False) -> "Moment":
        """At a jump, tables have the value that follows it, or else the one `before`."""
        other = copy.copy(self)
        other.time, other.before = time, before
        return other

    def _sample(self, name: str, field: Any, grouped: bool) -> np.ndarray:
        if isinstance(field, Timeline):
            return self._between_rows(name, field, grouped)
        if isinstance(field, Combined):
            values = [self._sample(name, part, False) for part in field.fields]
            return self._own._sample(name, field.function(*self._mesh, *values), grouped)
        return super()._sample(name, field, grouped)

    def _call(self, name: str, function: Any, grouped: bool) -> np.ndarray:
        if (key := (id(function), grouped)) not in self._steady:
            values = None if takes_time(function) else super()._call(name, function, grouped)
            self._steady[key] = function, values
        if (values := self._steady[key][1]) is not None:
            return values
        result = self._own._sample(name, called(name, function, *self._mesh, self.time), grouped)
        return np.broadcast_to(unrepeated(result).copy(), result.shape)  # it may use its array again

    def _between_rows(self, name: str, table: Timeline, grouped: bool) -> np.ndarray:
        times, known = table.times, self._rows.get(table, {})
        following = (bisect_left if self.before else bisect_right)(times, self.time)
        low, high = max(following - 1, 0), min(following, len(times) - 1)
        if self.time in (times[low], times[high]):
            low = high = high if self.time == times[high] else low
        still = Points(self.all_x, self.all_y, self.rows, self.columns)
        rows = self._rows[table] = {
            row: known[row] if row in known else still._sample(name, table.values[row], grouped)
            for row in (low, high)
        }
        if low == high:
            return rows[low]
        first, last = rows[low], rows[high]
        if first.ndim == last.ndim == 3 and len(first) != len(last):
            raise InputError(f"{name} has {len(first)} parts in one row and {len(last)} in the next")
        share = (self.time - times[low]) / (times[high] - times[low])
        values = unrepeated(first) + share * (unrepeated(last) - unrepeated(first))
        return np.broadcast_to(values, np.broadcast_shapes(first.shape, last.shape))
