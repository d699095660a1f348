"""Stairs, doors and zones, as users give them."""

import math
from bisect import bisect_right
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from sohx.arguments import flag, number
from sohx.errors import InputError
from sohx.keys import REQUIRED, Declared, Kind, key
from sohx.keys.kinds import A_LIST, FLAG, either, real
from sohx.pedestrians.building.placed import AREA, LINE, NAME, NAMES, PLACED_LINE, Placed

SPEED = real(above=0, at_most=15)
_SAME_WIDTH = 0.02  # m, by which a flight's two lines may differ


@dataclass(frozen=True, kw_only=True)
class Steps(Declared):
    """What a flight and a staircase have in common. The default speeds are Fruin's, for ages 30 to 50."""

    name: str | None = key(None, "The label along the dimension `stair`", otherwise="its number", kind=NAME)
    speed_down: float = key(0.65, "Free speed downwards, in plan", unit="m/s", kind=SPEED)
    speed_up: float = key(0.5, "Free speed upwards, in plan", unit="m/s", kind=SPEED)
    one_way: Literal["up", "down"] | None = key(None, "The only direction allowed", otherwise="both")


@dataclass(frozen=True, kw_only=True)
class Stair(Steps):
    """A straight flight, as wide as its two lines."""

    upper: Any = key(REQUIRED, "Where it meets the upper storey", kind=PLACED_LINE)
    lower: Any = key(REQUIRED, "Where it meets the lower storey", kind=PLACED_LINE)
    length: float = key(REQUIRED, "The distance walked, in plan", unit="m", above=0, at_most=1000)

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_one_width(upper=Placed.of(self.upper).shape, lower=Placed.of(self.lower).shape)


@dataclass(frozen=True, kw_only=True)
class Staircase(Steps):
    """A switchback staircase: two flights and a half landing between each storey and the next."""

    storeys: Any = key(REQUIRED, "The storeys that it serves, from the lowest up", kind=NAMES)
    down: Any = key(REQUIRED, "On each storey, the line at which the way down begins", kind=LINE)
    up: Any = key(REQUIRED, "On each storey, the line at which the way up begins", kind=LINE)
    flight: float = key(REQUIRED, "The length of one flight, in plan", unit="m", above=0, at_most=400)
    landing: float | None = key(
        None,
        "The distance walked on a half landing",
        unit="m",
        otherwise="π/2 widths",
        at_least=0,
        at_most=200,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.storeys, str) or len(self.storeys) < 2:
            raise InputError("storeys must list two or more, from the lowest up.")
        _require_one_width(down=self.down, up=self.up)

    def flights(self) -> list[Stair]:
        """One stair from each storey to the next. On the landing, its middle line turns in a half circle."""
        landing = 0.5 * math.pi * self.down.length if self.landing is None else self.landing
        return [
            Stair(
                name=f"{self.name}: {lower} to {upper}",
                upper=Placed(self.down, upper),
                lower=Placed(self.up, lower),
                length=2 * self.flight + landing,
                speed_down=self.speed_down,
                speed_up=self.speed_up,
                one_way=self.one_way,
            )
            for lower, upper in pairwise(self.storeys)
        ]


def _require_one_width(**lines: Any) -> None:
    (first, one), (second, other) = lines.items()
    if abs(one.length - other.length) > _SAME_WIDTH:
        raise InputError(
            f"{first} is {one.length:.3g} m wide and {second} is {other.length:.3g} m, but a flight has one "
            "width. Draw both lines equally long."
        )


def _opening_times(name: str, value: Any) -> tuple[tuple[float, bool], ...]:
    if isinstance(value, bool | np.bool_):
        return ((0.0, bool(value)),)
    if not isinstance(value, list | tuple) or not value or any(np.shape(row) != (2,) for row in value):
        raise InputError(
            f"{name} must be true, false or pairs [time, open] as in [[0, false], [50, true]], not {value!r}"
        )
    table = tuple(
        (number(f"{name}.{i}.0", time, at_least=0), flag(f"{name}.{i}.1", is_open))
        for i, (time, is_open) in enumerate(value)
    )
    if any(later <= earlier for (earlier, _), (later, _) in pairwise(table)):
        raise InputError(f"{name} must list its times in rising order, not {[time for time, _ in table]}")
    if table[0][0] > 0 and table[0][1]:
        raise InputError(f"{name} opens the door at {table[0][0]:g} s. Begin with [0, false] if it is shut.")
    return table


_STEP = {**A_LIST, "items": [real(at_least=0).schema, FLAG.schema], "minItems": 2, "maxItems": 2}
_OPEN = Kind("true or false, or steps", either(A_LIST, {"items": _STEP}, FLAG.schema), _opening_times)


@dataclass(frozen=True)
class Door(Declared):
    """A line that opens and closes in time, or lets only so many pass."""

    line: Any = key(REQUIRED, "A LINESTRING from wall to wall, or that of an exit or a stair", kind=LINE)
    _: KW_ONLY
    name: str | None = key(None, "The label along the dimension `door`", otherwise="its number", kind=NAME)
    storey: str | None = key(None, "Where it is. It may be left out on one floor", kind=NAME)
    open: Any = key(True, "Whether it is open, or steps `[[0, false], [50, true]]` in time", kind=_OPEN)
    max_flow: float | None = key(None, "The most that it passes, both ways together", unit="1/s", above=0)

    def is_open(self, time: float) -> bool:
        begun = self._steps_by(time)
        return self.open[begun - 1][1] if begun else True

    def will_open(self, time: float) -> bool:
        """Whether it is open then or at any later time."""
        return self.is_open(time) or any(is_open for _, is_open in self.open[self._steps_by(time) :])

    def _steps_by(self, time: float) -> int:
        return bisect_right(self.open, (time, True))


@dataclass(frozen=True)
class Zone(Declared):
    """An area with its own free speed, such as a ramp or an escalator."""

    area: Any = key(REQUIRED, "Where it is. A later zone covers an earlier one", kind=AREA)
    _: KW_ONLY
    storey: Any = key(None, "The storeys that have it. It may be left out on one floor", kind=NAMES)
    speed: float | None = key(None, "The free speed of every group there", unit="m/s", kind=SPEED)
    factor: float | None = key(None, "Multiplies free speeds, in place of `speed`", above=0, at_most=10)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.speed is None) == (self.factor is None):
            raise InputError("speed or factor must be given, and only one of them.")

    def factor_on(self, speed: float) -> float:
        return self.speed / speed if self.speed else self.factor or 1.0
