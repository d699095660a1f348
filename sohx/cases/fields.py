"""One field of a case: a number, a file, or a sum of simple terms."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohx.arguments import number
from sohx.cases.file_fields import FILE_KEYS, CaseFile, FileField
from sohx.cases.noise import build_noise
from sohx.cases.scope import Scope
from sohx.cases.tables import check_keys, join, one_or_many, pair
from sohx.errors import InputError

Term = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Sum:
    """A function of x and y: a constant, terms, and a file's field times `scale`."""

    constant: float = 0.0
    terms: tuple[Term, ...] = ()
    file: FileField | None = None
    scale: float = 1.0

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        total = np.full(np.broadcast(x, y).shape, self.constant)
        if self.file is not None:
            total += self.scale * self.file(x, y)
        for term in self.terms:
            total += term(x, y)
        return total


def _slope(where: str, value: Any) -> Term:
    along_x, along_y = pair(where, value)
    return lambda x, y: along_x * x + along_y * y


def _wave(where: str, value: Any) -> Term:
    table = check_keys(where, value, ("amplitude", "cycles", "phase"), required=("amplitude", "cycles"))
    amplitude = number(f"{where}.amplitude", table["amplitude"])
    phase = number(f"{where}.phase", table.get("phase", 0))
    cycles = _slope(f"{where}.cycles", table["cycles"])
    return lambda x, y: amplitude * np.sin(2 * np.pi * cycles(x, y) + phase)


def _bump(where: str, value: Any) -> Term:
    keys = ("amplitude", "centre", "width")
    table = check_keys(where, value, keys, required=keys)
    amplitude = number(f"{where}.amplitude", table["amplitude"])
    width = number(f"{where}.width", table["width"], above=0)
    x0, y0 = pair(f"{where}.centre", table["centre"])
    return lambda x, y: amplitude * np.exp(-((np.hypot(x - x0, y - y0) / width) ** 2) / 2)


def _radial(where: str, value: Any) -> Term:
    table = check_keys(where, value, ("amplitude", "centre", "power"), required=("amplitude", "centre"))
    amplitude = number(f"{where}.amplitude", table["amplitude"])
    power = number(f"{where}.power", table.get("power", 1), at_least=0)
    x0, y0 = pair(f"{where}.centre", table["centre"])
    return lambda x, y: amplitude * np.hypot(x - x0, y - y0) ** power


def _towards(where: str, value: Any) -> Term:
    x0, y0 = pair(where, value)
    return lambda x, y: np.arctan2(y0 - y, x0 - x)


def _around(where: str, value: Any) -> Term:
    x0, y0 = pair(where, value)
    return lambda x, y: np.arctan2(x - x0, y0 - y)


_OF_A_PAIR = {"slope": _slope, "towards": _towards, "around": _around}
_OF_A_TABLE = {"wave": _wave, "bump": _bump, "radial": _radial}
_BESIDE_A_FILE = (*FILE_KEYS, "variable", "scale")
_KEYS = ("value", "degrees", *_OF_A_PAIR, *_OF_A_TABLE, "noise", *_BESIDE_A_FILE)


def build_field(where: str, value: Any, scope: Scope, name: str, siblings: Collection[str] = ()) -> Any:
    """The field called `name`, as `Simulation` takes it. `siblings` are the other fields of the model."""
    if isinstance(value, str):
        value = {"file": _as_path(where, value, scope)}
    if callable(value) or getattr(value, "ndim", 0) > 0:  # given in Python, as an override
        return value
    if isinstance(value, list):
        raise InputError(f"{where} must be a number, a path or a table, not a list.")
    if not isinstance(value, Mapping):
        return number(where, value)
    table = check_keys(where, value, _KEYS)
    if not table:
        raise InputError(f"{where} is an empty table. Give a number, or a key such as value or file.")
    constant = number(f"{where}.value", table.get("value", 0))
    constant += math.radians(number(f"{where}.degrees", table.get("degrees", 0)))
    terms = [build(join(where, key), table[key]) for key, build in _OF_A_PAIR.items() if key in table]
    for key, build in _OF_A_TABLE.items():
        terms += [build(*item) for item in one_or_many(join(where, key), table.get(key, []))]
    for index, (key, item) in enumerate(one_or_many(f"{where}.noise", table.get("noise", []))):
        terms.append(build_noise(key, item, scope, f"{name}/{index}"))
    if "file" not in table:
        refuse_without_file(where, table, _BESIDE_A_FILE)
        return Sum(constant, tuple(terms)) if terms else constant
    file = CaseFile(where, table, scope)
    field = file.field(file.choose(table.get("variable"), name.partition("/")[0], siblings))
    scale = number(f"{where}.scale", table.get("scale", 1))
    if math.isclose(abs(scale), field.factor, rel_tol=0.005):  # the case converts the unit itself
        field = replace(field, factor=1.0)
    return Sum(constant, tuple(terms), field, scale)


def build_single_field(where: str, value: Any, scope: Scope, name: str) -> Any:
    """A field that has no groups."""
    field = build_field(where, value, scope, name)
    if groups_in(field):
        raise InputError(f"{where} must be one field, but its file holds {groups_in(field)} groups.")
    return field


def groups_in(field: Any) -> int | None:
    """How many groups the file behind `field` holds, if it has that axis."""
    return field.file.groups if isinstance(field, Sum) and field.file else None


def refuse_without_file(where: str, table: Mapping[str, Any], keys: Collection[str]) -> None:
    """Refuse the keys that only say how to read a file."""
    for key in table:
        if key in keys:
            raise InputError(f"{join(where, key)} says how to read a file, but {where}.file is missing.")


def _as_path(where: str, text: str, scope: Scope) -> str:
    suffix = os.path.splitext(text.rstrip("/"))[1][1:]
    if not (suffix[:1].isalpha() and suffix.isalnum()) and not os.path.exists(scope.path(where, text)):
        raise InputError(
            f"{where} must be a number without quotes, the path of a file or a table, not {text!r}. "
            f"No expression is evaluated; a table can add up {', '.join(_KEYS[: _KEYS.index('file') + 1])}."
        )
    return text
