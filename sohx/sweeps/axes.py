"""The varied keys of a sweep, and the dimensions that they become."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.store.contents import as_json

MAX_MEMBERS = 100_000


@dataclass(frozen=True)
class Axis:
    key: str
    values: list[Any]

    @property
    def labels(self) -> np.ndarray:
        """The coordinate: numbers, flags or text if all values are of that kind, else each value as text."""
        kinds = {type(value) for value in self.values}
        if kinds <= {int, float} or kinds in ({bool}, {str}):
            return np.array(self.values)
        return np.array([as_text(value) for value in self.values])

    @cached_property
    def extremes(self) -> list[int]:
        """The places of the first, last, least and greatest value, and of one value of each type."""
        values = self.values
        numbers = [place for place, value in enumerate(values) if isinstance(value, int | float)] or [0]
        ends = (pick(numbers, key=values.__getitem__) for pick in (min, max))
        of_each_type = {type(value): place for place, value in enumerate(values)}
        return sorted({0, len(values) - 1, *ends, *of_each_type.values()})


def as_text(value: Any) -> str:
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value)


def read_axes(vary: Mapping[str, Collection[Any]]) -> list[Axis]:
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise InputError(f"vary must map dotted keys to lists, as in {{'model.c': [0.5, 1]}}, not {vary!r}")
    axes = [_read_axis(key, values) for key, values in vary.items()]
    _check_count(math.prod(len(axis.values) for axis in axes))
    return axes


def _check_count(members: int) -> None:
    if members > MAX_MEMBERS:
        raise InputError(f"vary asks for {members:,} members; the limit is {MAX_MEMBERS:,}. Split the sweep.")


def _read_axis(key: str, values: Any) -> Axis:
    if key.split(".")[0] == "run":
        raise InputError(f"vary cannot change {key}: all members share one time axis and one store.")
    values = np.asarray(values).tolist() if hasattr(values, "__array__") else values
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Collection) or not values:
        raise InputError(f"vary must give {key} a list of one or more values, not {values!r}")
    _check_count(len(values))
    listed = [os.path.abspath(value) if isinstance(value, os.PathLike) else value for value in values]
    axis = Axis(key, as_json(f"vary: the values of {key}", listed))
    label, count = Counter(axis.labels.tolist()).most_common(1)[0]
    if count > 1:
        raise InputError(f"vary gives {key} the value {label!r} more than once.")
    return axis


def name_dimensions(keys: Sequence[str], taken: Collection[str]) -> list[str]:
    """The last part of each key, or as many parts as make it a name of its own."""
    endings = [_endings(key) for key in keys]
    names: list[str] = []
    for own in endings:
        others = {ending for other in endings if other is not own for ending in other}
        unique = (name for name in own if name not in others and name not in taken and not name[0].isdigit())
        name = next(unique, own[-1])
        while name in taken or name in names:
            name += "_"
        names.append(name)
    return names


def _endings(key: str) -> list[str]:
    parts = [re.sub(r"\W", "_", part) for part in re.split(r"[.\[\]]", key) if part]
    return ["_".join(parts[start:]) for start in reversed(range(len(parts)))]
