"""The unit of length and the frame rate of a trajectory file."""

import math
import re

import numpy as np

from sohx.errors import InputError, warn
from sohx.inputs.labels import units_in_remarks
from sohx.inputs.units import length_in_metres, unit_of_kind
from sohx.pedestrians.trajectories.columns import Columns
from sohx.pedestrians.trajectories.text import Listing

_HEIGHTS = (1.0, 2.3)  # m
_RATE = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?(?:/\d+)?)"
_KEY = r"(?:frame[ _-]?rate|fps|frames per second)(?:\s*[(\[][^)\]]*[)\]]|(?: in |[_/])(?:hz|fps))?"
_DECLARED = re.compile(rf"^\W*{_KEY}\W{{0,9}}{_RATE}")
_MENTIONED = re.compile(
    rf"(?<![\w.-]){_RATE}\s*(?:fps|frames per second|frames/s)\b(?!\s*[:=]\s*\d)"
    rf"|(?<![a-z-]){_KEY}(?: is| of)?\W{{0,9}}{_RATE}"
)
_PIXELS = re.compile(r"\b(?:px|pixels?)\b", re.I)
_FILE_NAME = re.compile(r"(?:(?<=[:=]) *[a-z][^:=,;]*|[^\s:=,;]+)\.[a-z]\w{1,4}\b")


def metres(listing: Listing, columns: Columns, unit: str | float | None) -> np.ndarray:
    """The size of the units of x and y."""
    stated = _stated_units(listing, columns, must_agree=unit is None)
    sizes = np.array([(unit_of_kind(text, "length") or [math.nan])[0] for text in stated], dtype=float)
    if unit is not None:
        size = length_in_metres(unit)
        if (
            isinstance(unit, str)
            and any(unit_of_kind(text, "length") for text in stated)
            and any(np.isnan(sizes))
        ):
            raise InputError(
                f"{listing.source} is in {stated[0]}, not in {unit}. Set unit to the metres in one pixel."
            )
        if any(abs(sizes / size - 1) > 1e-9):
            warn(f"{listing.source} says that it is in {stated[0]}, but is read with unit = {unit!r}.")
        return np.array([size, size])
    for text, size in zip(stated, sizes, strict=True):
        if math.isnan(size):
            raise InputError(
                f"{listing.source} gives its positions in {text!r}, which is no known length. Give the "
                "metres in one such unit, as in unit = 0.02."
            )
    if stated:
        return sizes
    heights = np.median(np.nan_to_num(listing.numbers(columns["z"].place))) if "z" in columns else 0
    # Heights say nothing of positions that may be places in a picture.
    has_pixels = any(_PIXELS.search(remark.text) for remark in listing.remarks)
    for size in () if has_pixels else (1, 0.01, 0.001):
        if _HEIGHTS[0] < heights * size < _HEIGHTS[1]:
            return np.array([size, size])
    raise InputError(f"unit is missing, and {listing.source} does not state it. Give 'm' or 'cm'.")


def _stated_units(listing: Listing, columns: Columns, must_agree: bool) -> list[str]:
    """Those of x and y, or none."""
    x, y = columns["x"].unit, columns["y"].unit
    if x or y:
        return [x or y, y or x]
    found = units_in_remarks((remark.text for remark in listing.remarks), "length")
    if must_agree and len({str(unit_of_kind(text, "length")) for text in found}) > 1:
        raise InputError(f"{listing.source} states the units {', '.join(found[:5])}. Say which with `unit`.")
    return found[:1] * 2


def frames_per_second(listing: Listing, given: float | None) -> float | None:
    """A line such as "framerate: 25" goes before a mention in passing. The name of a file says nothing."""
    texts = {remark.line: _FILE_NAME.sub("", remark.text[:500].casefold()) for remark in listing.remarks}
    for pattern in (_DECLARED, _MENTIONED):
        lines = {
            rate: line
            for line, text in texts.items()
            for found in pattern.finditer(text)
            if (rate := _rate(found[found.lastindex or 1]))
        }
        if lines:
            break
    stated = " and ".join(f"{rate:g} on line {line}" for rate, line in list(lines.items())[:5])
    if given is not None:
        if lines and not any(math.isclose(rate, given, rel_tol=0.01) for rate in lines):
            warn(f"{listing.source} has a frame rate of {stated}, but is read with frame_rate = {given:g}.")
        return given
    if len(lines) > 1:
        raise InputError(f"{listing.source} has frame rates of {stated}. Say which with `frame_rate`.")
    return next(iter(lines), None)


def _rate(text: str) -> float:
    frames, _, seconds = text.replace(",", ".").partition("/")
    rate = float(frames) / (float(seconds or 1) or math.inf)
    return rate if math.isfinite(rate) else 0.0
