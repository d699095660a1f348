"""Text for pictures. Names come from users, so none is read as mathtext or TeX."""

import re
from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def printable(text: Any, longest: int = 60) -> str:
    """`text` on one line that fits a picture."""
    line = "".join(char if char.isprintable() else " " for char in str(text))
    return line if len(line) <= longest else line[: longest - 1] + "…"


def units(field: xr.DataArray) -> str:
    """The units with raised powers, or nothing for a pure number."""
    text = printable(field.attrs.get("units", "1"))
    return "" if text == "1" else re.sub(r"(?<=[a-z])-?\d+", lambda power: power[0].translate(_RAISED), text)


def axis_label(field: xr.DataArray) -> str:
    """The name and units of `field`."""
    name = field.name if field.name in ("x", "y", "time") else field.attrs.get("long_name", field.name)
    return f"{printable(name)} ({units(field)})" if units(field) else printable(name)


def member_label(dim: Any, value: Any) -> str:
    """The name of one group, or of one value in a sweep."""
    if isinstance(value, str):
        return printable(value if dim in ("group", "line") else f"{dim} = {value}")
    shown = f"{value:g}" if isinstance(value, float) else value
    return printable(f"group {shown}" if dim == "group" else f"{dim} = {shown}")


def add_legend(ax: Axes | Figure, handles: Sequence[Artist], names: Sequence[str], **style: Any) -> None:
    """A legend that shows `names` to the letter."""
    legend = ax.legend(handles, ["name"] * len(names), fontsize="small", **style)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)
