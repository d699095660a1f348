"""Declaring a key in a dataclass, and reading the declarations back."""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from types import NoneType
from typing import Any

from sohx.keys.kinds import Kind, alternatives, kind_of

#: In place of a default.
REQUIRED: Any = dataclasses.MISSING

_METADATA = "sohx"


def key(
    default: Any,
    meaning: str,
    *,
    unit: str = "",
    otherwise: str = "",
    kind: Kind | None = None,
    **bounds: Any,
) -> Any:
    """A field of a dataclass that is also a key of a case.

    The annotation gives its type, and `above`, `at_least`, `at_most` and `infinite` give a number's range. A
    `kind` takes the place of both. `otherwise` tells the manual what a default of None stands for.
    """
    if kind is not None and bounds:
        raise TypeError(f"{', '.join(bounds)} cannot go with a kind, which has its own range")
    notes = {_METADATA: ({"meaning": meaning, "unit": unit, "otherwise": otherwise}, kind, bounds)}
    if isinstance(default, dict | list):
        return dataclasses.field(default_factory=default.copy, metadata=notes)
    return dataclasses.field(default=default, metadata=notes)


@dataclass(frozen=True)
class Key:
    """All that is known of one key. A field that `key` did not make is not `declared`, and has no range."""

    hint: Any
    kind: Kind
    default: Any
    meaning: str = ""
    unit: str = ""
    otherwise: str = ""
    declared: bool = False

    @property
    def required(self) -> bool:
        return isinstance(self.default, type(REQUIRED))  # a class that was sent to a worker has a copy

    def check(self, name: str, value: Any) -> Any:
        """The value to keep. A fault is reported under `name`."""
        if value is None and (self.default is None or NoneType in alternatives(self.hint)):
            return None
        return self.kind.check(name, value)


Keys = dict[str, Key]


def keys_of(cls: Any, start: Any = None) -> Keys:
    """The keys of a dataclass, in order. The values of an instance `start` take the place of the defaults."""
    keys = _keys_of(cls)
    if start is None:
        return dict(keys)
    return {name: replace(found, default=getattr(start, name)) for name, found in keys.items()}


def check_argument(cls: type, name: str, value: Any) -> Any:
    """`value`, checked as the key `name` of `cls`: for a function that takes the key as an argument."""
    return _keys_of(cls)[name].check(name, value)


class Declared:
    """A dataclass that checks its declared keys when it is made."""

    @classmethod
    def variants(cls) -> Mapping[str, type]:
        """A table in this class's place that has one of these keys is read as that other class."""
        return {}

    def __post_init__(self) -> None:
        for name, found in keys_of(type(self)).items():
            if found.declared:
                object.__setattr__(self, name, found.check(name, getattr(self, name)))


def variants_of(cls: type) -> Mapping[str, type]:
    return cls.variants() if issubclass(cls, Declared) else {}


@cache
def _keys_of(cls: Any) -> Keys:
    fields = (
        [field for field in dataclasses.fields(cls) if field.init] if dataclasses.is_dataclass(cls) else []
    )
    inherited = {name: k for base in cls.__bases__[::-1] for name, k in _keys_of(base).items() if k.declared}
    keys = {}
    for field in fields:
        hint = _hint(cls, field)
        default = field.default_factory() if callable(field.default_factory) else field.default
        own = _METADATA in field.metadata and field.name in inspect.get_annotations(cls)
        if field.name in inherited and not own:  # a subclass may change the default alone
            keys[field.name] = replace(inherited[field.name], default=default)
        elif own:
            notes, kind, bounds = field.metadata[_METADATA]
            keys[field.name] = Key(hint, kind or kind_of(hint, **bounds), default, declared=True, **notes)
        else:
            kind = kind_of(type(default) if dataclasses.is_dataclass(type(default)) else hint)
            keys[field.name] = Key(hint, kind, default, summary_of(kind.table) if kind.table else "")
    return keys


def _hint(cls: type, field: dataclasses.Field) -> Any:
    """Annotations are resolved one by one, so that one which only a type checker knows spoils no other."""
    owner = next((base for base in cls.__mro__ if field.name in inspect.get_annotations(base)), cls)
    alone = type("Alone", (), {"__annotations__": {"value": field.type}, "__module__": owner.__module__})
    try:
        return typing.get_type_hints(alone, localns={**vars(owner), owner.__name__: owner})["value"]
    except Exception:  # an annotation may be any text
        return Any


def summary_of(cls: type) -> str:
    """The first paragraph of a class's docstring, unless that is the signature which `dataclass` puts in."""
    words = inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0].split()
    return "" if not words or words[0].startswith(f"{cls.__name__}(") else " ".join(words).removesuffix(".")
