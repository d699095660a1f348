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
from sohx.cases.tables import check_keys, join
from sohx.cases.terms import Term, Terms
from sohx.errors import InputError
from sohx.keys import Declared, key, keys_of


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


BESIDE_A_FILE = ONE_FIELD_KEYS | keys_of(Scaled)
FIELD_KEYS = keys_of(Terms) | BESIDE_A_FILE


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
    table = check_keys(where, value, FIELD_KEYS)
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
