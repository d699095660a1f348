"""Bringing a field and its coordinates from the units of their file to metres, seconds and radians."""

import math
import re

import xarray as xr

from sohx.errors import InputError, warn
from sohx.inputs.labels import kind_of, split_label
from sohx.inputs.options import FIELDS, FileOptions
from sohx.inputs.units import Unit, parse_unit

_GEOGRAPHIC = re.compile(r"degrees?_?(east|north|e|n)", re.I)
_LOOKS_LIKE_A_UNIT = re.compile(
    r"[^=]*(/|\bper\b|\^|\d\s*[a-z]+-\d)[^=]*|[x×*]?\s*10+\b[^=]*|1e-?\d[^=]*", re.I
)
_WORDS = ("in", "min")  # as in "flow (in)" and "speed (min)"


def unit_of(data: xr.DataArray, options: FileOptions, source: object) -> Unit:
    """The unit of a field or a coordinate, by `options` or else by the file. An unclear one is refused."""
    name, text = str(data.name or ""), str(data.attrs.get("units", ""))
    kind = kind_of(split_label(name).stem)
    for key, given in options.units.items():
        if options.name(key) == name or (not name and options.name(key) not in ("x", "y", "time")):
            if not isinstance(given, str):
                return Unit(given)
            text = given
    unit = None if kind is None and text in _WORDS else parse_unit(text)
    if unit is None:
        # Brackets also hold remarks, as in "rho (measured)". Times only serve to choose a frame.
        is_clear = (
            kind == "time" or _GEOGRAPHIC.fullmatch(text) or not (kind or _LOOKS_LIKE_A_UNIT.fullmatch(text))
        )
    elif math.isnan(unit.size):
        unit, is_clear = None, kind == "time"
    elif name == "rho":
        is_clear = unit.length <= 0 and not unit.time and not unit.angle
    else:
        is_clear = kind is None or unit.kind in (kind, "number")
    if not is_clear:
        raise InputError(
            f"{source} gives {name} in {text!r}, which sohx cannot convert. State the unit, or its size in "
            f"metres, seconds and radians, as in units = {{ {name} = 0.02 }}; 1 leaves it as it is."
        )
    if unit is None and name in FIELDS and text.isalpha():
        warn(f"{source}: the {text!r} of {name} is no known unit, so the numbers are taken as they stand.")
    return unit or Unit()


def in_metres(data: xr.DataArray, options: FileOptions, source: object) -> xr.DataArray:
    """`data` with its x and y converted."""
    for axis in ("x", "y"):
        if axis in data.coords and (unit := unit_of(data[axis], options, source)).size != 1:
            data = data.assign_coords({axis: (axis, data[axis].to_numpy() * unit.size, {"units": "m"})})
    return data
