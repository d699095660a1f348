"""Reading a table as a dataclass, whose fields are its keys."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from sohx.cases.tables import Faults, join, one_or_many, under_keys
from sohx.errors import InputError
from sohx.keys import Declared, Key, keys_of
from sohx.keys.declaration import variants_of

T = TypeVar("T")
#: From the dotted key, its declaration and the value in the case, to the argument for the dataclass.
Convert = Callable[[str, Key, Any], Any]


def read_table(
    where: str,
    cls: type[T],
    value: Any,
    *,
    also: Iterable[str] = (),
    given: Mapping[str, Any] | None = None,
    start: Any = None,
    convert: Convert | None = None,
) -> T:
    """An instance of `cls` from a table, or `start` with the table's changes. The class checks the values.

    `also` are keys that the caller deals with, and `given` are arguments that do not come from the table.
    """
    arguments, faults = dict(given or {}), Faults()
    keys = {name: key for name, key in keys_of(cls, start).items() if name not in arguments}
    table = faults.known_part(where, value, [*also, *keys])
    misspelt = bool(faults.found)  # then that is why a key is missing
    for name, key in keys.items():
        with faults.gather():
            if name in table:
                arguments[name] = _argument(join(where, name), key, table[name], convert)
            elif key.required and not misspelt:
                raise InputError(f"{join(where, name)} is missing.")
    # After a fault the class would complain of what is absent, so the other values are checked singly.
    if faults.found or not issubclass(cls, Declared):
        for name in (name for name in arguments if name in keys and keys[name].declared):
            with faults.gather():
                keys[name].check(join(where, name), arguments[name])
        faults.raise_any()
    with under_keys(where, keys):
        return cls(**arguments) if start is None else dataclasses.replace(start, **arguments)


def read_part(where: str, cls: type[T], table: Mapping[str, Any]) -> T:
    """An instance of `cls` from those keys of a larger table that are its own."""
    return read_table(where, cls, {name: table[name] for name in keys_of(cls) if name in table})


def _argument(where: str, key: Key, value: Any, convert: Convert | None) -> Any:
    inner = key.kind.table
    if inner is None:
        return value if convert is None else convert(where, key, value)
    start = key.default if isinstance(key.default, inner) else None

    def read(where: str, item: Any) -> Any:
        if isinstance(item, inner):
            return item
        for name, variant in variants_of(inner).items():
            if isinstance(item, Mapping) and item.get(name) is not None:
                return read_table(where, variant, item, convert=convert)
        return read_table(where, inner, item, start=start, convert=convert)

    return tuple(read(*item) for item in one_or_many(where, value)) if key.kind.many else read(where, value)
