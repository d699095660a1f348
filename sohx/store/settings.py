"""Comparing the settings of two runs."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from sohx.errors import InputError

_CHANGES_SHOWN = 5
_SHORT = 60  # characters of a value that a message shows whole


def differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """A clause for each setting that differs, under its dotted key."""
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif isinstance(old, list) and isinstance(new, list) and not (_is_brief(old) and _is_brief(new)):
        yield from _list_differences(old, new, key)
    else:
        start = _first_difference(repr(old), repr(new))
        yield f"{key} was {_excerpt(old, start)} and is now {_excerpt(new, start)}"


def _is_brief(items: list[Any]) -> bool:
    return (
        len(items) <= 3 and len(repr(items)) <= _SHORT and not any(isinstance(item, dict) for item in items)
    )


def _list_differences(old: list[Any], new: list[Any], key: str) -> Iterator[str]:
    if len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{key}.{index}")
        return
    verb, longer = ("lost", old) if len(old) > len(new) else ("gained", new)
    first = _first_difference(old, new)
    yield f"{key} had {len(old):,} entries and now has {len(new):,}: it has {verb} {_excerpt(longer[first])}"


def _first_difference(old: Sequence[Any], new: Sequence[Any]) -> int:
    common = min(len(old), len(new))
    return next((index for index in range(common) if old[index] != new[index]), common)


def _excerpt(value: Any, start: int = 0) -> str:
    """A value as text; if that is long, the part around `start`."""
    text = repr(value)
    start = max(0, min(start - _SHORT // 3, len(text) - _SHORT))
    return "…" * (start > 0) + text[start : start + _SHORT] + "…" * (start + _SHORT < len(text))


def check_unchanged(name: str, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """Refuse to resume a store whose attributes describe another run. A single run may change its end."""
    check_same_variation(name, stored, _variation(wanted))
    old, new = (
        {**json.loads(attrs["settings"]), "run": json.loads(attrs["run"])} for attrs in (stored, wanted)
    )
    if "sweep" not in stored:
        new["run"]["t_end"] = old["run"].get("t_end")
    check_same(name, old, new)


def check_same_variation(name: str, stored: Mapping[str, Any], wanted: Mapping[str, list[Any]]) -> None:
    """Refuse to resume a store that varies other keys or values. A single run varies none."""
    old = _variation(stored)
    if bool(old) != bool(wanted):
        kind = "a sweep, not a single run" if old else "a single run, not a sweep"
        raise InputError(f"output {name!r} holds {kind}. Choose another name, or overwrite it.")
    changes = [f"{key} is no longer varied" for key in old if key not in wanted]
    changes += [f"{key} was not varied" for key in wanted if key not in old]
    if not changes and list(old) != list(wanted):
        changes = [f"the varied keys came in the order {', '.join(old)}"]
    _refuse(name, changes or differences(old, dict(wanted), "vary"))


def check_same(name: str, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    _refuse(name, differences(stored, wanted))


def _refuse(name: str, changes: Iterable[str]) -> None:
    if found := list(changes):
        more = len(found) - _CHANGES_SHOWN
        listed = "; ".join(found[:_CHANGES_SHOWN]) + f"; and {more:,} more" * (more > 0)
        raise InputError(
            f"output {name!r} cannot be resumed with other settings: {listed}. "
            "Put them back, choose another name, or overwrite it."
        )


def _variation(attrs: Mapping[str, Any]) -> dict[str, list[Any]]:
    return {axis["key"]: axis["values"] for axis in json.loads(attrs.get("sweep", "{}")).values()}
