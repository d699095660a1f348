"""Fields with named parts, such as a vector or a state. Arithmetic acts on each part."""

import operator
from collections import namedtuple
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

Value = Any  # a number, an array of any namespace, a traced expression, or `Parts` made of those


def _on_each(function: Any, *, reflected: bool = False) -> Any:
    return lambda *values: each(function, *(values[::-1] if reflected else values))


class Parts(tuple):
    """Where two kinds meet, each part of the higher `rank` meets the whole of the other, as in ρ·u."""

    rank = 4
    __array_ufunc__ = None  # makes NumPy arrays defer to the reflected operators

    __add__, __radd__ = _on_each(operator.add), _on_each(operator.add, reflected=True)
    __sub__, __rsub__ = _on_each(operator.sub), _on_each(operator.sub, reflected=True)
    __mul__, __rmul__ = _on_each(operator.mul), _on_each(operator.mul, reflected=True)
    __truediv__, __rtruediv__ = _on_each(operator.truediv), _on_each(operator.truediv, reflected=True)
    __lt__, __le__, __gt__, __ge__ = map(_on_each, (operator.lt, operator.le, operator.gt, operator.ge))
    __pow__, __neg__, __abs__ = map(_on_each, (operator.pow, operator.neg, operator.abs))
    __and__, __or__, __invert__ = map(_on_each, (operator.and_, operator.or_, operator.invert))


class ByGroup(Parts):
    """A scalar field, with one part for each group, or a single part that all groups share."""

    rank = 1
    __eq__, __ne__, __hash__ = _on_each(operator.eq), _on_each(operator.ne), tuple.__hash__
    __rpow__ = _on_each(operator.pow, reflected=True)

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on the value of a field; use xp.where")


class Vector(Parts, namedtuple("Vector", "x y")):
    """It has both parts in one dimension too."""

    rank = 2


def each(function: Callable[..., Value], *values: Value) -> Value:
    """`function` of the matching parts of some values."""
    composite = [value for value in values if isinstance(value, Parts)]
    if not composite:
        return function(*values)
    lead = max(composite, key=lambda value: (value.rank, len(value)))
    columns = []
    for value in values:
        alike = isinstance(value, Parts) and value.rank == lead.rank
        if alike and type(value) is not type(lead):
            raise TypeError(f"a {type(value).__name__} and a {type(lead).__name__} have no matching parts")
        columns.append([*value] * (len(lead) // max(len(value), 1)) if alike else [value] * len(lead))
    return like(lead, [each(function, *parts) for parts in zip(*columns, strict=True)])


def like(model: Parts, parts: Sequence[Value]) -> Value:
    return tuple.__new__(type(model), parts)


def leaves(value: Value) -> Iterator[Value]:
    """The arrays and numbers of which a value is made."""
    if isinstance(value, Parts):
        for part in value:
            yield from leaves(part)
    else:
        yield value


def over_groups(function: Callable[[ByGroup], Value], value: Value) -> Value:
    """A value with `function` of each of its scalar fields in their place."""
    if isinstance(value, ByGroup):
        return function(value)
    return like(value, [over_groups(function, part) for part in value]) if isinstance(value, Parts) else value


def total(value: Value, combine: Callable[[Value, Value], Value] = operator.add) -> Value:
    """The sum over the groups, or what else `combine` makes of them."""
    return over_groups(lambda field: ByGroup([reduce(combine, field)]), value)


def dot(a: Sequence[Value], b: Sequence[Value]) -> Value:
    return sum(one * other for one, other in zip(a, b, strict=False))


def outer(a: Vector, b: Value) -> Vector:
    """a ⊗ b: the flux of b under a velocity a, by axis."""
    return Vector(a.x * b, a.y * b)


def unit(axis: int) -> Vector:
    return Vector(float(axis == 0), float(axis == 1))
