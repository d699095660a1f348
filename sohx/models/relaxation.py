"""The exact solution of a linear relaxation, which several models share."""

from collections.abc import Iterable
from typing import Any

from sohx.models.state import Vector
from sohx.pressure import Value


def unrelaxed(xp: Any, elapsed: Value, relaxation_time: float) -> Value:
    """The share of a departure that is left after some time."""
    return xp.exp(elapsed * (-1 / relaxation_time)) if relaxation_time > 1e-30 else 0.0


def towards(desired: Iterable[Value], velocity: Iterable[Value], left: Value) -> Vector:
    """A velocity of whose departure from the desired one a share is `left`."""
    wish = Vector(*desired)
    return wish + (Vector(*velocity) - wish) * left
