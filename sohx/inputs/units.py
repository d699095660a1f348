"""The units that files state, and their size in metres, seconds and radians."""

import math
import re
import unicodedata
from typing import NamedTuple

from sohx.arguments import number
from sohx.errors import InputError
from sohx.inputs.text import UNKNOWN_CHARACTER


class Unit(NamedTuple):
    """A size, and the powers of length, time and angle. The size is NaN where the name does not fix it."""

    size: float = 1.0
    length: int = 0
    time: int = 0
    angle: int = 0

    @property
    def kind(self) -> str:
        """One of "length", "time", "angle", "number" and "derived"."""
        kinds = {(1, 0, 0): "length", (0, 1, 0): "time", (0, 0, 1): "angle", (0, 0, 0): "number"}
        return kinds.get((self.length, self.time, self.angle), "derived")

    def times(self, other: "Unit", power: int) -> "Unit":
        """This unit times a power of another."""
        return Unit(
            self.size * other.size**power,
            self.length + power * other.length,
            self.time + power * other.time,
            self.angle + power * other.angle,
        )

    @property
    def base(self) -> str:
        """The unit of this kind that has size 1, as in "m s-1"."""
        powers = {"rad": self.angle, "m": self.length, "s": self.time}
        return " ".join(name + (str(n) if n != 1 else "") for name, n in powers.items() if n) or "1"


_METRE = "met(?:er|re)s?"
_UNITS = {
    f"m|{_METRE}": Unit(1, length=1),
    f"km|kilo{_METRE}": Unit(1e3, length=1),
    f"dm|deci{_METRE}": Unit(0.1, length=1),
    f"cm|[cz]enti{_METRE}": Unit(0.01, length=1),
    f"mm|milli{_METRE}": Unit(1e-3, length=1),
    f"[uμ]m|microns?|micro{_METRE}": Unit(1e-6, length=1),
    "in|inch|inches": Unit(0.0254, length=1),
    "ft|foot|feet": Unit(0.3048, length=1),
    "yd|yards?": Unit(0.9144, length=1),
    "px|pix|pixels?": Unit(math.nan, length=1),
    "ha|hectares?": Unit(1e4, length=2),
    "s|secs?|seconds?": Unit(1, time=1),
    "ms|msecs?|millis|milliseconds?": Unit(1e-3, time=1),
    "[uμ]s|microseconds?": Unit(1e-6, time=1),
    "ns|nanoseconds?": Unit(1e-9, time=1),
    "min|minutes?": Unit(60, time=1),
    "h|hrs?|hours?": Unit(3600, time=1),
    "days?": Unit(86400, time=1),
    "frames?": Unit(math.nan, time=1),
    "mps": Unit(1, length=1, time=-1),
    "kmh|kph": Unit(1 / 3.6, length=1, time=-1),
    "mph": Unit(0.44704, length=1, time=-1),
    "rad|radians?": Unit(1, angle=1),
    "mrad": Unit(1e-3, angle=1),
    "°|degs?|degrees?": Unit(math.pi / 180, angle=1),
    "turns?|revs?": Unit(2 * math.pi, angle=1),
    "grad": Unit(math.nan, angle=1),  # a 400th of a turn in English, and a 360th in German
    "%|percent": Unit(0.01),
    "thousands?": Unit(1e3),
    "millions?": Unit(1e6),
    "kg": Unit(),
    "g": Unit(1e-3),
}
_NO_UNIT = re.compile(r"|1|-+|none|a\.?u\.?|dimensionless|unitless|non-?dim\w*")
_FACTOR = re.compile(r"([^\W\d_]+|[°%#])(-?[1-4])?")


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, such as "cm", "people/m²" or "m s-1". None if it is not known."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("−", "-").strip()
    text = re.sub(r"^in\s+|\*\*|[$^{}()]", "", text)
    text = re.sub(rf"\bm{UNKNOWN_CHARACTER}", "m2", text)  # a raised digit in a legacy code page
    text = re.sub(r"\b(?:sq|square)[ .]*([a-z]+)", r"\g<1>2", re.sub(r"\bper\b", "/", text))
    if _NO_UNIT.fullmatch(text):
        return Unit()
    above, *below = (re.findall(r"[^\s*·.]+", part) for part in text.split("/"))
    factors = [(word, 1) for word in above if word != "1"] + [(word, -1) for part in below for word in part]
    unit = Unit()
    for index, (word, sign) in enumerate(factors[:10]):
        if not (factor := _FACTOR.fullmatch(word)):
            return None
        known = next((unit for names, unit in _UNITS.items() if re.fullmatch(names, factor[1])), None)
        if known is not None:
            unit = unit.times(known, sign * int(factor[2] or 1))
        elif index or sign < 0 or factor[2]:
            return None
    # An unknown first word is what is counted, as in "sheep/ha", if it is counted per something.
    counted = factors and not any(re.fullmatch(rf"(?:{names})-?\d?", factors[0][0]) for names in _UNITS)
    if len(factors) > 10 or not factors or (counted and min(unit.length, unit.time) >= 0):
        return None
    return unit


def unit_of_kind(text: str, kind: str) -> Unit | None:
    """The unit that `text` spells, if it is one of this kind."""
    unit = parse_unit(text)
    return unit if unit is not None and unit.kind == kind else None


def length_in_metres(unit: object) -> float:
    """The metres in a unit that the user gives by name or by size."""
    if not isinstance(unit, str):
        return number("unit", unit, above=0)
    known = unit_of_kind(unit, "length")
    if known is None or math.isnan(known.size):
        raise InputError(f"unit cannot be {unit!r}. Give 'm', 'cm', 'mm', 'ft', or the metres in one unit.")
    return known.size
