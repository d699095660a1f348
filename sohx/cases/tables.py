"""Checks of the tables and lists of a case. `where` is always the dotted key of the value."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from sohx.arguments import suggestion
from sohx.errors import InputError
from sohx.keys.kinds import TABLE

# Keys that are easily put in the wrong table, or called by another name.
_ELSEWHERE = {
    **{key: f"model.pressure.{key}" for key in ("epsilon", "gamma", "rho_max", "kappa")},
    **{key: f"model.{key}" for key in ("pressure", "c", "lam", "beta")},
    **{key: f"grid.{key}" for key in ("nx", "ny", "boundary", "obstacles")},
    **{key: f"solver.{key}" for key in ("backend", "scheme", "order", "dt", "cfl", "dtype", "tolerance")},
    **{key: f"run.{key}" for key in ("t_end", "every", "output")},
    "seed": "initial.seed",
    "lambda": "model.lam",
}


def join(where: str, key: object) -> str:
    """The dotted key of `key` in the table at `where`."""
    return f"{where}.{key}" if where else str(key)


def as_table(where: str, value: Any) -> dict[str, Any]:
    """A copy of `value`, if it is a table."""
    return dict(TABLE.check(where, value))


def as_list(where: str, value: Any) -> list[Any]:
    """A copy of `value`, if it is a list."""
    if not isinstance(value, list | tuple):
        raise InputError(f"{where} must be a list in square brackets, not {value!r}")
    return list(value)


def one_or_many(where: str, value: Any) -> list[tuple[str, Any]]:
    """The items of a list with their keys; anything else counts as a list of one."""
    if isinstance(value, list | tuple):
        return [(join(where, index), item) for index, item in enumerate(value)]
    return [(where, value)]


def check_keys(where: str, value: Any, known: Iterable[str], required: Iterable[str] = ()) -> dict[str, Any]:
    """A copy of the table `value`, if it has all `required` keys and only `known` ones.

    Keys that an override has set to None are left out.
    """
    table, options = as_table(where, value), list(known)
    faults = []
    for key in table:
        if key not in options:
            home = _ELSEWHERE.get(key, join(where, key))
            moved = home != join(where, key) and where.count(".") <= (where == "model.pressure")
            advice = f"Did you mean {home}?" if moved else suggestion(key, options)
            faults.append(f"{join(where, key)} is not a known key. {advice}")
    table = {key: item for key, item in table.items() if item is not None}
    faults = faults or [f"{join(where, key)} is missing." for key in required if key not in table]
    if faults:
        raise InputError("\n".join(faults))
    return table


@contextmanager
def under(where: str, joiner: str = ".") -> Iterator[None]:
    """Put `where` before the message of an InputError, which begins with the name of a value."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}{joiner}{error}") from error.__cause__


@contextmanager
def under_keys(where: str, keys: Iterable[str]) -> Iterator[None]:
    """Like `under`, for code whose messages may begin with something else than one of `keys`."""
    try:
        yield
    except (TypeError, ValueError) as error:  # a third party's checks need not raise InputError
        begins_with_key = str(error).partition(" ")[0].partition(".")[0] in keys
        raise InputError(f"{where}{'.' if begins_with_key else ': '}{error}") from error


class Faults:
    """Gathers errors, so that one message can list all that is wrong with a case."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Note an InputError from the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.found += str(error).split("\n")

    def known_part(self, where: str, value: Any, known: Iterable[str]) -> dict[str, Any]:
        """The table `value` without its unknown keys, which are noted."""
        table, options = as_table(where, value), list(known)
        with self.gather():
            check_keys(where, table, options)
        return {key: item for key, item in table.items() if key in options and item is not None}

    def raise_any(self) -> None:
        """Raise what was gathered, one fault a line."""
        if self.found:
            raise InputError("\n".join(dict.fromkeys(self.found)))
