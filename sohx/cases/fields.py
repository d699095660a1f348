"""One field of a case: a number, a file, or a sum of simple terms."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohx.arguments import number
from sohx.cases.file_fields import ONE_FIELD_KEYS, CaseFile, FileField
from sohx.cases.reading import read_part
from sohx.cases.scope import Scope
from sohx.cases.tables import Faults, as_list, check_keys, join, under
from sohx.cases.terms import Term, Terms
from sohx.errors import InputError
from sohx.keys import REQUIRED, Declared, Kind, key, keys_of
from sohx.keys.kinds import FIELD
from sohx.space.timed import Timeline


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


@dataclass(frozen=True)
class Scaled(Declared):
    scale: float = key(1.0, "Multiplies the field that `file` adds")


_ROW = {"type": "array", "items": [{"type": "number"}, FIELD.schema], "minItems": 2, "maxItems": 2}


@dataclass(frozen=True)
class Timed:
    timeline: Any = key(
        REQUIRED,
        "The field at rising times, as in `[[0, 0], [2, 0.5]]`. It is linear between them",
        kind=Kind("list of [time, field]", {"type": "array", "items": _ROW, "minItems": 1}),
    )


BESIDE_A_FILE = ONE_FIELD_KEYS | keys_of(Scaled)
FIELD_KEYS = keys_of(Terms) | BESIDE_A_FILE


def build_field(where: str, value: Any, scope: Scope, name: str, siblings: Collection[str] = ()) -> Any:
    """The field called `name`, as `Simulation` takes it. `siblings` are the other fields of the model."""
    if isinstance(value, Timeline) or (isinstance(value, Mapping) and value.get("timeline") is not None):
        return _timeline(where, value, scope, name, siblings)
    if isinstance(value, str):
        value = {"file": _as_path(where, value, scope)}
    if callable(value) or getattr(value, "ndim", 0) > 0:  # given in Python, as an override
        return value
    if isinstance(value, list):
        in_time = " A table of times is written { timeline = [[0, 0], [2, 0.5]] }." * scope.timed
        raise InputError(f"{where} must be a number, a path or a table, not a list.{in_time}")
    if not isinstance(value, Mapping):
        return number(where, value)
    table = check_keys(where, value, FIELD_KEYS | (keys_of(Timed) if scope.timed else {}))
    if not table:
        raise InputError(f"{where} is an empty table. Give a number, or a key such as value or file.")
    given = read_part(where, Terms, table)
    constant, terms = given.constant, given.functions(scope, name)
    if "file" not in table:
        refuse_without_file(where, table, BESIDE_A_FILE)
        return Sum(constant, terms) if terms else constant
    file = CaseFile(where, table, scope)
    field = file.field(file.choose(table.get("variable"), name.partition("/")[0], siblings))
    scale = read_part(where, Scaled, table).scale
    if math.isclose(abs(scale), field.factor, rel_tol=0.005):  # the case converts the unit itself
        field = replace(field, factor=1.0)
    return Sum(constant, terms, field, scale)


def _timeline(where: str, value: Any, scope: Scope, name: str, siblings: Collection[str]) -> Timeline:
    if not scope.timed:
        raise InputError(f"{where} cannot be a timeline. Only forces, potentials and inflows take one.")
    if isinstance(value, Timeline):  # given in Python, as an override
        return value
    table = check_keys(where, value, FIELD_KEYS | keys_of(Timed))
    if others := [other for other in table if other != "timeline"]:
        raise InputError(f"{join(where, others[0])} cannot stand beside a timeline. Put it in each row.")
    faults, rows, still = Faults(), [], replace(scope, timed=False)
    for index, row in enumerate(as_list(join(where, "timeline"), table["timeline"])):
        with faults.gather():
            if isinstance(row, list) and len(row) == 2:
                place = f"{where}.timeline.{index}.1"
                row = [row[0], build_single_field(place, row[1], still, name, siblings)]
            rows.append(row)
    faults.raise_any()
    with under(where):
        return Timeline(rows)


def build_single_field(
    where: str, value: Any, scope: Scope, name: str, siblings: Collection[str] = ()
) -> Any:
    """A field that has no groups."""
    field = build_field(where, value, scope, name, siblings)
    if groups_in(field):
        raise InputError(f"{where} must be one field, but its file holds {groups_in(field)} groups.")
    return field


def groups_in(field: Any) -> int | None:
    """How many groups the file behind `field` holds, if it has that axis."""
    return field.file.groups if isinstance(field, Sum) and field.file else None


def refuse_without_file(where: str, table: Mapping[str, Any], keys: Collection[str]) -> None:
    """Refuse the keys that only say how to read a file."""
    for name in table:
        if name in keys:
            raise InputError(f"{join(where, name)} says how to read a file, but {where}.file is missing.")


def _as_path(where: str, text: str, scope: Scope) -> str:
    suffix = os.path.splitext(text.rstrip("/"))[1][1:]
    if not (suffix[:1].isalpha() and suffix.isalnum()) and not os.path.exists(scope.path(where, text)):
        raise InputError(
            f"{where} must be a number without quotes, the path of a file or a table, not {text!r}. "
            f"No expression is evaluated; a table can add up {', '.join([*keys_of(Terms), 'file'])}."
        )
    return text
