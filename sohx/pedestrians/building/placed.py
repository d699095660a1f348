"""Names, and shapes that know their storey."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from shapely import Geometry

from sohx.cases.tables import check_keys
from sohx.errors import InputError
from sohx.keys import Kind
from sohx.keys.kinds import A_TABLE, Schema, either, one_or_list, such_that
from sohx.pedestrians.floorplan.options import COLOURS, LAYERS
from sohx.pedestrians.floorplan.shapes import read_area, read_exit, read_line

NAME = such_that(
    "text",
    {"type": "string", "pattern": r"\S"},
    "printable text",
    lambda name: isinstance(name, str) and name.strip() and name.isprintable(),
)


def _names(name: str, value: Any) -> str | tuple[str, ...]:
    if not isinstance(value, list | tuple):
        return NAME.check(name, value)
    names = tuple(NAME.check(f"{name}.{index}", one) for index, one in enumerate(value))
    if not names or len(set(names)) < len(names):
        raise InputError(f"{name} must list one or more names, each once, not {list(names)}")
    return names


NAMES = Kind("text, or a list of them", one_or_list(NAME.schema, minItems=1), _names)


def each(names: str | tuple[str, ...] | None) -> tuple[str | None, ...]:
    """A value of the kind `NAMES` as several."""
    return names if isinstance(names, tuple) else (names,)


@dataclass(frozen=True)
class Placed:
    """A shape on a storey, which need not be named where there is only one."""

    shape: Geometry
    storey: str | None = None

    @classmethod
    def of(cls, value: "Geometry | Placed") -> "Placed":
        return value if isinstance(value, Placed) else cls(value)


def read_placed(name: str, value: Any, read: Callable[[str, Any], Geometry], key: str) -> Geometry | Placed:
    """A shape, or a table with the shape as its `key` and a `storey`."""
    if isinstance(value, Placed):
        return value
    if not isinstance(value, Mapping):
        return read(name, value)
    table = check_keys(name, value, ["storey", key], required=[key])
    shape = read(f"{name}.{key}", table[key])
    return Placed(shape, NAME.check(f"{name}.storey", table["storey"])) if "storey" in table else shape


def placed_schema(key: str, shape: Schema) -> Schema:
    properties = {"storey": NAME.schema, key: shape}
    table = {**A_TABLE, "properties": properties, "additionalProperties": False}
    return either({**A_TABLE, "required": [key]}, table, shape)


_FROM_THE_PLAN = {
    "properties": {"colour": COLOURS.schema, "layer": LAYERS.schema},
    "minProperties": 1,
    "maxProperties": 1,
    "additionalProperties": False,
}
AREA = Kind("area", {"type": ["string", "object"], **_FROM_THE_PLAN}, read_area)
AREA_OR_LINE = Kind("area or line", AREA.schema, read_exit)
LINE = Kind("WKT", {"type": "string"}, read_line)
PLACED_LINE = Kind(
    "`{ storey, line }`, or on one floor a line",
    placed_schema("line", LINE.schema),
    lambda name, value: read_placed(name, value, read_line, "line"),
)
