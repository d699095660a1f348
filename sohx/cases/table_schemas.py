"""The JSON Schema of those tables whose keys come from several declarations, or depend on the model."""

from collections.abc import Iterable
from typing import Any

from sohx.cases.fields import BESIDE_A_FILE, FIELD_KEYS, Timed
from sohx.cases.file_fields import FILE_KEYS
from sohx.cases.grid_table import GRID_KEYS, OBSTACLE_FILE_KEYS
from sohx.cases.model_table import model_keys
from sohx.cases.shapes import SHAPE_KEYS, Outline
from sohx.cases.state import STATE_KEYS
from sohx.keys import Key, Kind, keys_of
from sohx.keys.kinds import A_TABLE, FIELD, PATH, TIMED_FIELD, Schema, defined, either, one_or_list
from sohx.keys.schema import table_schema
from sohx.space.grid import SIDE_KINDS, SIDES


def shared_definitions() -> dict[str, Schema]:
    """What `defined` can refer to."""
    field = table_schema(FIELD_KEYS) | _needing_a_file(BESIDE_A_FILE)
    obstacle = table_schema(SHAPE_KEYS | OBSTACLE_FILE_KEYS) | _needing_a_file(OBSTACLE_FILE_KEYS)
    return {
        "field": field | {"type": ["number", "string", "object"], "minProperties": 1},
        "timed-field": either(
            A_TABLE | {"required": ["timeline"]}, table_schema(keys_of(Timed)), FIELD.schema
        ),
        "obstacle": either(A_TABLE, obstacle | _exactly_one([*keys_of(Outline), "file"]), PATH.schema),
    }


def model_schema(cls: Any, lists: Iterable[str]) -> Schema:
    return table_schema(model_keys(cls, lists))


def state_schema(names: Iterable[str], grouped: bool, *, timed: bool = False) -> Schema:
    """[initial], or if `timed` an inflow, for a model with fields of these names."""
    kind = TIMED_FIELD if timed else FIELD
    kind = Kind("field", one_or_list(kind.schema, minItems=1)) if grouped else kind
    meaning = "A number, a file or a table of terms" + ", or a list with one for each group" * grouped
    fields = dict.fromkeys(names, Key(Any, kind, None, meaning))
    region = table_schema(SHAPE_KEYS | fields) | _exactly_one(keys_of(Outline))
    state = table_schema(STATE_KEYS | fields, regions=one_or_list(region))
    return state | _needing_a_file(name for name in FILE_KEYS if name not in fields)


def as_inflow(state: Schema) -> Schema:
    """The definition that stands beside that of a state, and whose fields may depend on time."""
    return {"$ref": f"{state['$ref']}-timed"} if "$ref" in state else state


def boundary_schema(state: Schema | None = None) -> Schema:
    """The sides. One can be an inflow if there is a `state` to flow in."""
    word: Schema = {"enum": list(SIDE_KINDS)}
    inflow = _only({"inflow": state and as_inflow(state)}) | {"required": ["inflow"]}
    side = word if state is None else either(A_TABLE, inflow, word)
    return either(A_TABLE, _only(dict.fromkeys(["x", "y", *SIDES[0], *SIDES[1]], side)), word)


def grid_schema(state: Schema | None = None) -> Schema:
    return table_schema(
        GRID_KEYS, boundary=boundary_schema(state), obstacles=one_or_list(defined("obstacle"))
    )


def _only(properties: dict[str, Any]) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _exactly_one(names: Iterable[str]) -> Schema:
    return {"oneOf": [{"required": [name]} for name in names]}


def _needing_a_file(names: Iterable[str]) -> Schema:
    return {"dependencies": {name: ["file"] for name in names if name != "file"}}
