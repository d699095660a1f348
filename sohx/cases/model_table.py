"""The [model] table. Its keys are the fields of the model's dataclass, whoever wrote it."""

import dataclasses
import typing
from collections.abc import Mapping
from typing import Any

from sohx.arguments import flag, number
from sohx.cases.fields import build_single_field
from sohx.cases.scope import Scope
from sohx.cases.tables import Faults, as_table, check_keys, join, under, under_keys
from sohx.errors import InputError
from sohx.models import get_model, model_names


def model_class(value: Any) -> Any:
    """The registered class that the table names."""
    name = as_table("model", value).get("name")
    if name is None:
        raise InputError(f"model.name is missing. Choose from: {', '.join(model_names())}.")
    with under("model"):
        return get_model(name)


def build_model(value: Any, scope: Scope, entries: Mapping[str, Any]) -> Any:
    """The model. With `noise`, a class that has `from_noise` takes its coefficients from there.

    `entries` are the parameters that the case gives in [[lists]] of their own.
    """
    cls = model_class(value)
    table = {key: item for key, item in value.items() if key != "name"}
    if not hasattr(cls, "from_noise") or "noise" in _fields(cls):
        return build_dataclass("model", cls, table, scope, also=("name",) * bool(entries), given=entries)
    noise = table.pop("noise", None)
    if noise is None:
        return build_dataclass("model", cls, table, scope, also=("name", "noise"), given=entries)
    noise = number("model.noise", noise, above=0)
    for key in ("c", "lam", "speed"):
        if table.get(key) is not None:
            raise InputError(f"model.{key} follows from model.noise. Give one of them.")
    with under("model.noise", ": "):
        start = cls.from_noise(noise)
    return build_dataclass("model", cls, table, scope, start=start, also=("name", "noise"), given=entries)


def build_dataclass(
    where: str,
    cls: Any,
    value: Any,
    scope: Scope,
    *,
    start: Any = None,
    also: tuple[str, ...] = (),
    given: Mapping[str, Any] | None = None,
) -> Any:
    """An instance of `cls` from a table, or `start` with the table's changes.

    `also` are keys that the caller has dealt with, to be offered in suggestions. `given` are arguments
    that do not come from the table.
    """
    arguments, hints, faults = dict(given or {}), _hints(cls), Faults()
    fields = {key: field for key, field in _fields(cls).items() if key not in arguments}
    table = faults.known_part(where, value, [*also, *fields])
    for key, field in fields.items():
        default = _default(field) if start is None else getattr(start, key)
        with faults.gather():
            if key in table:
                arguments[key] = _argument(join(where, key), table[key], hints.get(key), default, scope)
            elif default is dataclasses.MISSING:
                check_keys(where, {}, (), required=[key])
    complete = start is not None or all(
        key in arguments or _default(field) is not dataclasses.MISSING for key, field in fields.items()
    )
    if complete:
        with faults.gather(), under_keys(where, fields):
            result = cls(**arguments) if start is None else dataclasses.replace(start, **arguments)
    faults.raise_any()
    return result


def _argument(where: str, value: Any, hint: Any, default: Any, scope: Scope) -> Any:
    key = where.rpartition(".")[2]
    kinds = [kind for kind in typing.get_args(hint) or [hint] if kind is not type(None)]
    nested = default if dataclasses.is_dataclass(default) else None
    inner = type(nested) if nested else next(filter(dataclasses.is_dataclass, kinds), None)
    if isinstance(inner, type):
        return (
            value if isinstance(value, inner) else build_dataclass(where, inner, value, scope, start=nested)
        )
    if key == "force" and hint is not float and not callable(value):
        if not isinstance(value, list) or len(value) != 2:
            raise InputError(f"{where} must be two fields, along x and along y, as in [0, -1], not {value!r}")
        return tuple(
            build_single_field(join(where, index), value[index], scope, f"force_{axis}")
            for index, axis in enumerate("xy")
        )
    if hint is bool:
        return flag(where, value)
    if hint in (int, float) and (isinstance(value, bool) or not isinstance(value, int | hint)):
        raise InputError(f"{where} must be a {'whole ' if hint is int else ''}number, not {value!r}")
    if hint is str and not isinstance(value, str):
        raise InputError(f"{where} must be text in quotes, not {value!r}")
    takes_a_table = any(_is_mapping(kind) for kind in [hint, *kinds])
    if key == "potential" or (isinstance(value, Mapping) and not takes_a_table):
        return build_single_field(where, value, scope, key)
    return tuple(value) if isinstance(value, list) and typing.get_origin(hint) is not list else value


def _is_mapping(hint: Any) -> bool:
    origin = typing.get_origin(hint) or hint
    return isinstance(origin, type) and issubclass(origin, Mapping)


def _fields(cls: Any) -> dict[str, dataclasses.Field]:
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {field.name: field for field in fields if field.init}


def _hints(cls: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:  # annotations that only a type checker can resolve
        return {name: field.type for name, field in _fields(cls).items()}


def _default(field: dataclasses.Field) -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
