"""The words that a formula has besides arithmetic. They mean the same on arrays and on traced values."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from sohx.stencils.kernels import Cell
from sohx.stencils.parts import ByGroup, Parts, Value, each, leaves, like
from sohx.stencils.tracing import Node


class _Namespace:
    """The elementwise functions of the array API, for any fields and for values with parts."""

    def __getattr__(self, name: str) -> Callable[..., Value]:
        return partial(each, partial(_call, name))


xp = _Namespace()


def _call(name: str, *values: Value) -> Value:
    fields = [value for value in values if not isinstance(value, int | float)]
    if not fields:
        return getattr(np, name)(*values).item()
    namespace = fields[0].trace.xp if isinstance(fields[0], Node) else array_namespace(*fields)
    return getattr(namespace, name)(*values)


def read(cell: Cell, source: Any) -> Value:
    """What a formula sees of a `Field`, of a `Parameter`, or of `Parts` made of those."""
    if isinstance(source, ByGroup):
        return ByGroup(cell[part] for part in source)
    if isinstance(source, Parts):
        return like(source, [read(cell, part) for part in source])
    return source if isinstance(source, float) else ByGroup([cell[source]])


def shift(value: Value, axis: int, by: int) -> Value:
    """The value `by` cells further along an axis."""

    def shifted(field: Value) -> Value:
        if isinstance(field, Node):
            return field.trace.shift(field, axis, by)
        return array_namespace(field).roll(field, -by, axis=1 - axis) if getattr(field, "ndim", 0) else field

    return each(shifted, value)


def ahead(value: Value, axis: int) -> Value:
    """The value in the next cell or, as a cell holds its lower face, at the cell's upper face."""
    return shift(value, axis, 1)


def behind(value: Value, axis: int) -> Value:
    return shift(value, axis, -1)


def stored(*values: Value) -> Value:
    """The same values. It tells the planner that they cost more to compute again than to fetch."""
    return _hinted("stored", values)


def cached(*values: Value) -> Value:
    """As `stored`, for values that are worth keeping only if they need not leave the processor's cache."""
    return _hinted("cached", values)


def _hinted(hint: str, values: tuple[Value, ...]) -> Value:
    traced = next((leaf for leaf in leaves(Parts(values)) if isinstance(leaf, Node)), None)
    if traced is not None:
        values = traced.trace.keep(Parts(values), hint)
    return values if len(values) > 1 else values[0]
