"""Keys as JSON Schema, draft 7, which editors of TOML know."""

import math
from typing import Any

from sohx.keys.declaration import Key, Keys, keys_of, variants_of
from sohx.keys.kinds import Schema, one_or_list


def table_schema(keys: Keys, _within: tuple[type, ...] = (), /, **schemas: Schema) -> Schema:
    """A table that has only these keys. `schemas` describe those whose kind cannot know its own."""
    properties = {name: _key_schema(key, schemas.get(name), _within) for name, key in keys.items()}
    required = [name for name, key in keys.items() if key.required]
    table = {"type": "object", "properties": properties, "additionalProperties": False}
    return table | ({"required": required} if required else {})


def _key_schema(key: Key, schema: Schema | None, within: tuple[type, ...]) -> Schema:
    schema, inner = schema or key.kind.schema, key.kind.table
    if inner is not None and inner not in within:  # a class may hold its own kind
        start = key.default if isinstance(key.default, inner) else None
        schema = table_schema(keys_of(inner, start), (*within, inner))
        for name, variant in variants_of(inner).items():
            schema = _with_variant(schema, name, table_schema(keys_of(variant), (*within, inner)))
        schema = one_or_list(schema) if key.kind.many else schema
    if "$ref" in schema:  # draft 7 ignores whatever stands beside a reference
        schema = {"allOf": [schema]}
    notes: Schema = {}
    if key.meaning:
        unit, otherwise = key.unit and f" Unit: {key.unit}.", key.otherwise and f" Default: {key.otherwise}."
        notes["description"] = f"{key.meaning}.{unit}{otherwise}"
    if _is_json(key.default):
        notes["default"] = list(key.default) if isinstance(key.default, tuple) else key.default
    return notes | schema


def _with_variant(table: Schema, name: str, variant: Schema) -> Schema:
    """A table that has the keys of `variant` if it has the key `name`, and else its own."""
    own, other = table["properties"], variant["properties"]
    rules = {key: [name] for key in other if key not in own} | {name: {"propertyNames": {"enum": [*other]}}}
    rules = table.get("dependencies", {}) | rules
    return table | {
        "properties": own | {k: v for k, v in other.items() if k not in own},
        "dependencies": rules,
    }


def _is_json(value: Any) -> bool:
    if isinstance(value, tuple):
        return bool(value) and all(isinstance(item, int | float) and _is_json(item) for item in value)
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int)
