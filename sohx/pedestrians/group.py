"""People who start together and share a goal."""

import math
from bisect import bisect_left
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from sohx.arguments import number
from sohx.errors import InputError
from sohx.keys import Declared, Kind, key
from sohx.keys.kinds import A_LIST, PAIR, either, one_or_list, real, such_that, two
from sohx.pedestrians.floorplan.options import COLOURS, LAYERS
from sohx.pedestrians.floorplan.shapes import read_area, read_exit


def _unit_vector(name: str, direction: Any) -> tuple[float, float]:
    if not isinstance(direction, list | tuple | np.ndarray) or len(direction) != 2:
        raise InputError(f"{name} must be two numbers, such as [1, 0], not {direction!r}")
    x, y = (number(name, part) for part in direction)
    if not (length := math.hypot(x, y)):
        raise InputError(f"{name} must not be [0, 0].")
    return x / length, y / length


def _timetable(name: str, inflow: Any) -> tuple[tuple[float, float], ...]:
    if not isinstance(inflow, list | tuple | np.ndarray):
        return ((0.0, number(name, inflow, at_least=0)),)
    if not len(inflow) or any(
        not isinstance(row, list | tuple | np.ndarray) or len(row) != 2 for row in inflow
    ):
        raise InputError(
            f"{name} must be people per second, or pairs [time, rate] as in [[0, 2], [60, 0]], not {inflow!r}"
        )
    table = tuple(
        (number(f"{name}.{i}.0", time, at_least=0), number(f"{name}.{i}.1", rate, at_least=0))
        for i, (time, rate) in enumerate(inflow)
    )
    if any(later <= earlier for (earlier, _), (later, _) in pairwise(table)):
        raise InputError(f"{name} must list its times in rising order, not {[time for time, _ in table]}")
    return table


def _exits(name: str, value: Any) -> tuple[Any, ...]:
    areas = value if isinstance(value, list | tuple) else [value]
    return tuple(read_exit(f"{name}.{index}", area) for index, area in enumerate(areas))


NAME = such_that(
    "text",
    {"type": "string", "pattern": r"\S"},
    "printable text",
    lambda name: isinstance(name, str) and name.strip() and name.isprintable(),
)
SPEED = real(above=0, at_most=15)
URGENCY = real(above=0, at_most=10)
_FROM_THE_PLAN = {
    "properties": {"colour": COLOURS.schema, "layer": LAYERS.schema},
    "minProperties": 1,
    "maxProperties": 1,
    "additionalProperties": False,
}
AREA = Kind("area", {"type": ["string", "object"], **_FROM_THE_PLAN}, read_area)
EXITS = Kind("area or line, or a list of them", one_or_list(AREA.schema), _exits)
_DIRECTION = Kind(PAIR.words, PAIR.schema, _unit_vector)
_RATE = real(at_least=0).schema
_INFLOW = Kind(
    "number ≥ 0, or pairs of them",
    either(A_LIST, {"items": two(_RATE), "minItems": 1}, _RATE),
    _timetable,
)


@dataclass(frozen=True)
class Group(Declared):
    """Who is where at first, who comes later, and where they go. Areas are WKT or shapely polygons."""

    name: str | None = key(None, "The label along the dimension `group`", otherwise="its number", kind=NAME)
    _: KW_ONLY
    people: float | None = key(None, "How many stand in `start` at first, at rest", at_least=0)
    density: float | None = key(None, "How densely they stand, in place of `people`", unit="1/m²", at_least=0)
    start: Any = key(None, "Where they stand at first", otherwise="the whole floor", kind=AREA)
    exits: Any = key((), "Where people leave. They must lie on the floor or in its outline", kind=EXITS)
    direction: Any = key(None, "A fixed heading, in place of `exits`. It avoids no obstacle", kind=_DIRECTION)
    inflow: Any = key(
        None,
        "People per second, or steps `[[0, 2], [60, 0]]` of time and rate. With no room they wait outside",
        kind=_INFLOW,
    )
    entrance: Any = key(
        None, "Where the inflow appears, up to 60% of the jam density", otherwise="`start`", kind=AREA
    )
    noise: float = key(
        0.0,
        "Random patches of 0.4 m are denser or thinner by up to this share. The number of people stays",
        at_least=0,
        at_most=1,
    )
    seed: int = key(0, "Chooses those patches", at_least=0)
    speed: float | None = key(None, "Free walking speed", unit="m/s", otherwise="the model's", kind=SPEED)
    urgency: float | None = key(None, "How hard they push", otherwise="the model's", kind=URGENCY)
    reachable_only: bool = key(
        False, "Leave parts of `start` that have no way out empty, instead of refusing"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_one_reading()

    @property
    def has_start(self) -> bool:
        return self.people is not None or self.density is not None

    def arrivals(self, until: float) -> float:
        """How many people the inflow has brought by a time, which may be infinite."""
        begun = bisect_left(self.inflow or (), (until,))
        if not begun:
            return 0.0
        begin, rate = self.inflow[begun - 1]
        return self._arrived[begun - 1] + (rate and rate * (until - begin))

    @cached_property
    def _arrived(self) -> list[float]:
        """How many have come when each step of the inflow begins."""
        brought = (rate * (end - begin) for (begin, rate), (end, _) in pairwise(self.inflow))
        return list(accumulate(brought, initial=0.0))

    def _require_one_reading(self) -> None:
        if self.people is not None and self.density is not None:
            raise InputError("people and density are both given. Give one of them.")
        if self.exits and self.direction is not None:
            raise InputError("exits and direction are both given. Give one of them.")
        if not self.exits and self.direction is None:
            raise InputError(
                "exits is missing: give the areas or lines where people leave, or a direction like [1, 0]."
            )
        if self.inflow is not None and self.entrance is None and self.start is None:
            raise InputError("entrance is missing: give the area in which the inflow appears.")
        if self.inflow is None and self.entrance is not None:
            raise InputError("entrance is given, but no inflow. Give its rate in people per second.")
