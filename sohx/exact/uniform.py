"""A uniform state as a column of numbers, and derivatives with respect to it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sohx.arguments import suggestion
from sohx.errors import InputError
from sohx.exact.arguments import densities, finite_array
from sohx.models.base import Model
from sohx.models.state import Carried, Primitive
from sohx.stencils.parts import ByGroup, Vector, leaves

Function = Callable[[np.ndarray], np.ndarray]

_AS_GOOD_AS_ZERO = 1e-6  # of the largest field: a smaller one, such as sin π, says nothing of its own scale
_ROOM = 100  # a density counts as at most this many gaps to the limit, so that no nudge passes the limit


class Uniform:
    """`values` has ρ, u and the carried fields, each for every group in turn. `sizes` are their scales."""

    def __init__(self, model: Model, state: Any) -> None:
        fields = _fields(model, state)
        rho = densities("state.rho", fields["rho"], model.pressure, empty=False)
        self.total = densities("state.rho, summed over groups,", rho.sum(), model.pressure, empty=False)
        try:
            u = np.array(model.momentum(fields, lambda mask: "this state")) / rho
        except InputError as error:
            raise InputError(f"state.{error}") from None
        carried = np.array([fields.get(name, 0 * rho) for name in model.carried]).reshape(-1, *rho.shape)
        self.groups, self.names = len(rho), ("rho", "u_x", "u_y", *model.carried)
        self.values = np.concatenate([[rho], u, carried]).ravel()

        speed = np.hypot(*u).max() or np.sqrt(model.pressure.derivative(self.total)) or 1.0
        own, largest = abs(carried), abs(carried).max(initial=speed)
        self.sizes = np.concatenate(
            [
                [np.minimum(rho, _ROOM * (model.pressure.limit - self.total))],
                np.full_like(u, speed),
                np.where(own > _AS_GOOD_AS_ZERO * largest, own, largest),
            ]
        ).ravel()

    def named(self, rows: np.ndarray) -> Primitive:
        """Fields that come in the order of `values`, as formulas take them."""
        rho, u_x, u_y, *carried = map(ByGroup, rows.reshape(-1, self.groups, *rows.shape[1:]))
        return Primitive(rho, Vector(u_x, u_y), Carried(carried))

    def title(self, row: Any) -> str:
        quantity, group = divmod(int(row), self.groups)
        return self.names[quantity] + f" of group {group}" * (self.groups > 1)


def rows_of(state: Primitive) -> np.ndarray:
    """The inverse of `Uniform.named`."""
    return np.array(list(leaves(state + 0 * state.rho)))


def slope(function: Function, nudge: np.ndarray) -> np.ndarray:
    """The derivative at 0 along a nudge, per unit of its largest part, by differences of fourth order."""
    near, far = (function(h) - function(-h) for h in (nudge, 2 * nudge))
    return (8 * near - far) / (12 * abs(nudge).max())


def has_corner(function: Function, nudge: np.ndarray, noise: Any) -> np.ndarray:
    """Where it departs from a straight line by more than noise, and a smaller nudge does not help."""

    def bend(h: np.ndarray) -> np.ndarray:
        samples = [function(n * h) for n in range(-2, 3)]
        return abs(np.diff(samples, 2, axis=0)).sum(axis=0) / abs(h).max()

    near, far = bend(nudge / 4), bend(nudge)
    return (near > noise) & (near > 0.75 * far)  # a smooth function has 1/4, a corner 1 and a jump 4


def _fields(model: Model, state: Any) -> dict[str, np.ndarray]:
    """Each as (group, 1, 1)."""
    if not isinstance(state, Mapping) or "rho" not in state:
        raise InputError(f"state must be a dict of numbers with rho, and any of {model.input_names[1:]}")
    fields = {}
    for name, value in state.items():
        if name not in model.input_names:
            raise InputError(f"state has no field {name!r}. {suggestion(name, model.input_names)}")
        fields[name] = array = finite_array(f"state.{name}", value)
        if array.ndim > model.grouped or not array.size:
            each = ", or one for each group" * model.grouped
            raise InputError(f"state.{name} must be uniform: a single number{each}")
    groups = max(array.size for array in fields.values())
    if any(array.size not in (1, groups) for array in fields.values()):
        raise InputError("the fields of state have different numbers of groups")
    return {name: np.broadcast_to(array, groups).reshape(-1, 1, 1) for name, array in fields.items()}
