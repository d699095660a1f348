"""Checks of single values. Each message begins with the name of the value."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

from sohx.errors import InputError


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
) -> float:
    """`value` as a float, if it is a real number within the bounds."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or math.isnan(result := float(value))
        or (math.isinf(result) and not infinite)
        or (above is not None and result <= above)
        or (at_least is not None and result < at_least)
        or (at_most is not None and result > at_most)
    ):
        limits = [(">", above), (">=", at_least), ("<=", at_most)]
        wanted = " and".join(f" {sign} {bound:g}" for sign, bound in limits if bound is not None)
        raise InputError(f"{name} must be a {'' if infinite else 'finite '}number{wanted}, not {value!r}")
    return result


def integer(name: str, value: Any, *, at_least: int | None = 0, at_most: int | None = None) -> int:
    """`value` as an int, if it is a whole number within the bounds."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or (at_least is not None and int(value) < at_least)
        or (at_most is not None and int(value) > at_most)
    ):
        limits = [(">=", at_least), ("<=", at_most)]
        wanted = " and".join(f" {sign} {bound}" for sign, bound in limits if bound is not None)
        raise InputError(f"{name} must be a whole number{wanted}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """`value`, if it is true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def suggestion(word: Any, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, and all of them."""
    options = list(known)
    nearest = difflib.get_close_matches(str(word).lower(), options, n=1)
    listing = f"Choose from: {', '.join(options)}."
    return f"Did you mean {nearest[0]!r}? {listing}" if nearest else listing


def choice(name: str, value: Any, known: Iterable[str]) -> str:
    """`value`, if it is one of `known`."""
    options = list(known)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(value, options)}")
    return value


def size_in_words(size: float) -> str:
    """A byte count as people read it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
