"""The [model] table. Its keys are the fields of the model's dataclass, whoever wrote it."""

import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sohx.cases.fields import build_single_field
from sohx.cases.reading import read_part, read_table
from sohx.cases.scope import Scope
from sohx.cases.tables import as_table, join, under
from sohx.errors import InputError
from sohx.keys import REQUIRED, Declared, Key, Keys, key, keys_of
from sohx.keys.kinds import FIELD, POSITIVE_FIELD, TIMED_FIELD, TWO_FIELDS, TWO_TIMED_FIELDS, alternatives
from sohx.models import get_model, model_names
from sohx.space.timed import Timeline


@dataclass(frozen=True)
class Named:
    name: str = key(REQUIRED, "The name under which the model is registered")


@dataclass(frozen=True)
class FromNoise(Declared):
    """For a model that has `from_noise`."""

    noise: float | None = key(
        None, "In cases: the noise d of the Vicsek model, which sets `c`, `lam`, `speed` and p = ρ", above=0
    )


def model_keys(cls: Any, lists: Iterable[str] = ()) -> Keys:
    """The keys of [model] for a class, but for the parameters that a case gives in `lists` of their own."""
    own = {name: _as_field(name, found) for name, found in keys_of(cls).items() if name not in lists}
    return keys_of(Named) | (keys_of(FromNoise) if _takes_noise(cls) else {}) | own


def build_model(value: Any, scope: Scope, entries: Mapping[str, Any]) -> Any:
    """The model. `entries` are the parameters that the case gives in [[lists]] of their own."""
    table = as_table("model", value)
    if (name := table.pop("name", None)) is None:
        raise InputError(f"model.name is missing. Choose from: {', '.join(model_names())}.")
    with under("model"):
        cls: Any = get_model(name)
    start = None
    if _takes_noise(cls) and (noise := read_part("model", FromNoise, table).noise):
        for derived in ("c", "lam", "speed"):
            if table.get(derived) is not None:
                raise InputError(f"model.{derived} follows from model.noise. Give one of them.")
        with under("model.noise", ": "):
            start = cls.from_noise(noise)
    also = [name for name in model_keys(cls) if name not in keys_of(cls)]
    convert = partial(parameter, scope)
    return read_table("model", cls, table, also=also, given=entries, start=start, convert=convert)


def parameter(scope: Scope, where: str, found: Key, value: Any) -> Any:
    """A model's parameter as Python takes it. A class without checks is held to its annotations."""
    name, hint = where.rpartition(".")[2], found.hint
    kind = _as_field(name, found).kind
    scope = replace(scope, timed=kind in (TIMED_FIELD, TWO_TIMED_FIELDS))
    if kind in (TWO_FIELDS, TWO_TIMED_FIELDS) and not (callable(value) or isinstance(value, Timeline)):
        if not isinstance(value, list) or len(value) != 2:
            raise InputError(f"{where} must be two fields, along x and along y, as in [0, -1], not {value!r}")
        return tuple(
            build_single_field(join(where, index), value[index], scope, f"{name}_{axis}")
            for index, axis in enumerate("xy")
        )
    if hint in (bool, str):
        return found.check(where, value)
    if hint in (int, float) and (isinstance(value, bool) or not isinstance(value, int | hint)):
        raise InputError(f"{where} must be a {'whole ' if hint is int else ''}number, not {value!r}")
    may_be_a_field = not found.declared and not any(map(_is_mapping, alternatives(hint)))
    if kind == POSITIVE_FIELD and isinstance(value, Mapping | str):
        return build_single_field(where, value, scope, name)
    if kind in (FIELD, TIMED_FIELD) or (isinstance(value, Mapping) and may_be_a_field):
        return build_single_field(where, value, scope, name)
    return tuple(value) if isinstance(value, list) and typing.get_origin(hint) is not list else value


def _takes_noise(cls: Any) -> bool:
    return hasattr(cls, "from_noise") and "noise" not in keys_of(cls)


def _as_field(name: str, found: Key) -> Key:
    """In a plain dataclass, a force and a potential are known by their names."""
    if found.declared or found.hint is float or name not in ("force", "potential"):
        return found
    return replace(found, kind=TWO_FIELDS if name == "force" else FIELD)


def _is_mapping(hint: Any) -> bool:
    origin = typing.get_origin(hint) or hint
    return isinstance(origin, type) and issubclass(origin, Mapping)
