"""What a key can hold. Most kinds follow from the annotation; others are given as `key(..., kind=)`."""

import dataclasses
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import NoneType, UnionType
from typing import Any, Literal

from sohx.arguments import choice, flag, integer, number
from sohx.errors import InputError

Schema = dict[str, Any]

_BOUNDS = {"above": (">", "exclusiveMinimum"), "at_least": ("≥", "minimum"), "at_most": ("≤", "maximum")}


def _as_given(name: str, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Kind:
    """A type and range in the manual's `words`, as a JSON Schema, and as a check.

    `check(name, value)` returns the value to keep, or raises an InputError that begins with `name`.
    """

    words: str
    schema: Schema
    check: Callable[[str, Any], Any] = dataclasses.field(default=_as_given, compare=False)
    #: The dataclass that a table in this place is read as, and whether there may be a list of them.
    table: type | None = None
    many: bool = False


A_LIST, A_TABLE = {"type": "array"}, {"type": "object"}


def either(condition: Schema, then: Schema, otherwise: Schema) -> Schema:
    """One of two forms. With `if`, a validator names the faulty key, where `anyOf` would blame the whole."""
    return {"if": condition, "then": then, "else": otherwise, **offering(then, otherwise)}


def offering(*schemas: Schema) -> Schema:
    """Refuses nothing. It is for editors that do not look behind an `if` for keys to offer."""
    return {"anyOf": [*schemas, {}]}


def one_or_list(schema: Schema, **rules: Any) -> Schema:
    return either(A_LIST, {**A_LIST, "items": schema, **rules}, schema)


def two(schema: Schema) -> Schema:
    return {"type": "array", "items": schema, "minItems": 2, "maxItems": 2}


def defined(name: str) -> Schema:
    """Stands for one of the `definitions` of the whole schema."""
    return {"$ref": f"#/definitions/{name}"}


ANYTHING = Kind("anything", {})
FLAG = Kind("true or false", {"type": "boolean"}, flag)
PATH = Kind("path", {"type": "string", "minLength": 1})
FIELD = Kind("field", defined("field"))
TWO_FIELDS = Kind("two fields", two(defined("field")))
TIMED_FIELD = Kind("field or timeline", defined("timed-field"))
TWO_TIMED_FIELDS = Kind("two fields or timelines", two(TIMED_FIELD.schema))


def real(infinite: bool = False, **bounds: Any) -> Kind:
    words, schema = _bounded("number", "number", bounds)
    if infinite:  # JSON has no infinity, so editors hand it to the validator as null
        words, schema = f"{words}, or inf", schema | {"type": ["number", "null"]}
    return Kind(words, schema, partial(number, infinite=infinite, **bounds))


def _positive_or_field(name: str, value: Any) -> Any:
    """A field is checked on its grid."""
    return value if callable(value) or getattr(value, "ndim", 0) > 0 else number(name, value, above=0)


POSITIVE_FIELD = Kind(
    "number > 0, or a field", {"allOf": [FIELD.schema], "exclusiveMinimum": 0}, _positive_or_field
)


def whole(**bounds: Any) -> Kind:
    bounds = {"at_least": None, **bounds}
    return Kind(*_bounded("whole number", "integer", bounds), partial(integer, **bounds))


def _bounded(noun: str, json_type: str, bounds: Mapping[str, float | None]) -> tuple[str, Schema]:
    given = [(*_BOUNDS[name], bound) for name, bound in bounds.items() if bound is not None]
    words = noun + " and".join(f" {sign} {bound:g}" for sign, _, bound in given)
    return words, {"type": json_type, **{keyword: bound for _, keyword, bound in given}}


def one_of(names: Iterable[str]) -> Kind:
    known = list(names)
    words = " or ".join(f'`"{name}"`' for name in known)
    return Kind(words, {"enum": known}, partial(choice, known=known))


def pair(wanted: str = "two numbers, such as [0, 1]", **bounds: Any) -> Kind:
    part = real(**bounds)

    def check(name: str, value: Any) -> tuple[float, float]:
        if not (isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1) or len(value) != 2:
            raise InputError(f"{name} must be {wanted}, not {value!r}")
        return part.check(f"{name}.0", value[0]), part.check(f"{name}.1", value[1])

    return Kind(part.words.replace("number", "two numbers"), two(part.schema), check)


def such_that(words: str, schema: Schema, wanted: str, test: Callable[[Any], Any]) -> Kind:
    """Values that pass `test`. Others are told that they must be `wanted`."""

    def check(name: str, value: Any) -> Any:
        if not test(value):
            raise InputError(f"{name} must be {wanted}, not {value!r:.60}")
        return value

    return Kind(words, schema, check)


def text(wanted: str = "text in quotes") -> Kind:
    return such_that("text", {"type": "string"}, wanted, lambda value: isinstance(value, str))


def _instance(cls: type) -> Kind:
    wanted = f"a {'sohx.' * cls.__module__.startswith('sohx.')}{cls.__name__}"
    kind = such_that("table", {}, wanted, lambda value: isinstance(value, cls))
    return dataclasses.replace(kind, table=cls)


PAIR = pair()
TABLE = such_that("table", {"type": "object"}, "a table of keys", lambda value: isinstance(value, Mapping))
_LIST = such_that("list", {"type": "array"}, "a list", lambda value: isinstance(value, list | tuple))


def alternatives(hint: Any) -> tuple[Any, ...]:
    """The types that an annotation allows."""
    return typing.get_args(hint) if typing.get_origin(hint) in (typing.Union, UnionType) else (hint,)


def kind_of(hint: Any, **bounds: Any) -> Kind:
    """The kind that an annotation stands for. None is no part of it: a case leaves the key out."""
    options = [option for option in alternatives(hint) if option is not NoneType]
    hint = options[0] if len(options) == 1 else next(filter(dataclasses.is_dataclass, options), Any)
    origin, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    if hint is float:
        return real(**bounds)
    if hint is int:
        return whole(**bounds)
    if origin is tuple and parts == (float, float):
        return pair(**bounds)
    if bounds:
        raise TypeError(f"{', '.join(bounds)} is for a float, an int or a tuple[float, float], not {options}")
    if origin is Literal and all(isinstance(part, str) for part in parts):
        return one_of(parts)
    if not isinstance(origin, type):
        return ANYTHING
    if dataclasses.is_dataclass(origin):
        return _instance(origin)
    if origin in (list, tuple, Sequence):
        if parts and isinstance(parts[0], type) and dataclasses.is_dataclass(parts[0]):
            return dataclasses.replace(_LIST, words="table, or a list of them", table=parts[0], many=True)
        return _LIST
    return TABLE if issubclass(origin, Mapping) else {bool: FLAG, str: text()}.get(origin, ANYTHING)
