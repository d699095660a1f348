"""People who start together and share a goal."""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sohx.arguments import flag, integer, number
from sohx.errors import InputError
from sohx.pedestrians.floorplan.shapes import read_area


@dataclass(frozen=True)
class Group:
    """Who is where at first, who comes later, and where they go. Areas are WKT or shapely polygons.

    `people`, or `density` per m², stand in `start` (by default the whole floor). `noise` is the relative
    size of random patches in their density. `inflow` is a rate in people per second, or pairs (time, rate)
    with each rate holding from its time on; newcomers appear in `entrance` (by default `start`).
    They take the shortest way to any of `exits`, or keep to `direction`. With `reachable_only`, parts of
    `start` that have no way out stay empty. `speed` and `urgency` replace those of the model.
    """

    name: str | None = None
    _: KW_ONLY
    people: float | None = None
    density: float | None = None
    start: Any = None
    exits: Any = ()
    direction: Any = None
    inflow: Any = None
    entrance: Any = None
    noise: float = 0.0
    seed: int = 0
    speed: float | None = None
    urgency: float | None = None
    reachable_only: bool = False

    def __post_init__(self) -> None:
        if self.name is not None:
            checked_name("name", self.name)
        bounds: dict[str, dict[str, Any]] = {
            "people": {"at_least": 0},
            "density": {"at_least": 0},
            "speed": {"above": 0, "at_most": 15},
            "urgency": {"above": 0, "at_most": 10},
        }
        checked: dict[str, Any] = {
            key: number(key, getattr(self, key), **bound)
            for key, bound in bounds.items()
            if getattr(self, key) is not None
        }
        checked["noise"] = number("noise", self.noise, at_least=0, at_most=1)
        checked["seed"] = integer("seed", self.seed)
        flag("reachable_only", self.reachable_only)
        for key in ("start", "entrance"):
            if getattr(self, key) is not None:
                checked[key] = read_area(key, getattr(self, key))
        exits = self.exits if isinstance(self.exits, list | tuple) else [self.exits]
        checked["exits"] = tuple(read_area(f"exits.{index}", area) for index, area in enumerate(exits))
        if self.direction is not None:
            checked["direction"] = _unit_vector(self.direction)
        if self.inflow is not None:
            checked["inflow"] = _timetable(self.inflow)
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        self._require_one_reading()

    @property
    def has_start(self) -> bool:
        return self.people is not None or self.density is not None

    def arrivals(self, until: float) -> float:
        """How many people the inflow has brought by a time, which may be infinite."""
        steps = pairwise([*(self.inflow or ()), (math.inf, 0.0)])
        return sum(rate * max(min(until, end) - begin, 0.0) for (begin, rate), (end, _) in steps if rate)

    def _require_one_reading(self) -> None:
        if self.people is not None and self.density is not None:
            raise InputError("people and density are both given. Give one of them.")
        if self.exits and self.direction is not None:
            raise InputError("exits and direction are both given. Give one of them.")
        if not self.exits and self.direction is None:
            raise InputError(
                "exits is missing: give the areas where people leave, or a direction like [1, 0]."
            )
        if self.inflow is not None and self.entrance is None and self.start is None:
            raise InputError("entrance is missing: give the area in which the inflow appears.")
        if self.inflow is None and self.entrance is not None:
            raise InputError("entrance is given, but no inflow. Give its rate in people per second.")


def checked_name(key: str, name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"{key} must be printable text, not {name!r}")
    return name


def _unit_vector(direction: Any) -> tuple[float, float]:
    if not isinstance(direction, list | tuple | np.ndarray) or len(direction) != 2:
        raise InputError(f"direction must be two numbers, such as [1, 0], not {direction!r}")
    x, y = (number("direction", part) for part in direction)
    if not (length := math.hypot(x, y)):
        raise InputError("direction must not be [0, 0].")
    return x / length, y / length


def _timetable(inflow: Any) -> tuple[tuple[float, float], ...]:
    if not isinstance(inflow, list | tuple | np.ndarray):
        return ((0.0, number("inflow", inflow, at_least=0)),)
    if not len(inflow) or any(
        not isinstance(row, list | tuple | np.ndarray) or len(row) != 2 for row in inflow
    ):
        raise InputError(
            f"inflow must be people per second, or pairs [time, rate] as in [[0, 2], [60, 0]], not {inflow!r}"
        )
    table = tuple(
        (number(f"inflow.{i}.0", time, at_least=0), number(f"inflow.{i}.1", rate, at_least=0))
        for i, (time, rate) in enumerate(inflow)
    )
    if any(later <= earlier for (earlier, _), (later, _) in pairwise(table)):
        raise InputError(f"inflow must list its times in rising order, not {[time for time, _ in table]}")
    return table
