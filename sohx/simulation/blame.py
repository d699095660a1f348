"""After a failed step: find out whether one of the user's own functions gave the NaN.

The functions are called again, with NumPy, on the last good state.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sohx.models.answers import own_hook
from sohx.models.binding import Binding
from sohx.models.flow import LocalFlow
from sohx.models.state import Carried, Fluid, Primitive
from sohx.stencils.parts import ByGroup, Parts, Vector, leaves
from sohx.stencils.storage import Parameter

# A step meets states a little beyond the last good one, so these multiples of it are tried as well.
_NUDGES = (1.001, 0.999, 1.1, 0.9)
Call = Callable[[Fluid], Any]


class _AllCells:
    """Stands in for a kernel's `cell`. It cannot shift, so a function that does is not examined."""

    xp = np

    def __init__(self, binding: Binding) -> None:
        self._backend = binding.domain.backend

    def __getitem__(self, field: Any) -> np.ndarray:
        return np.array(field.value) if isinstance(field, Parameter) else self._backend.read(field)


def blame(binding: Binding, dt: float) -> str | None:
    """A sentence that names the function at fault, if one is. Collective."""
    with np.errstate(all="ignore"):
        own = next(_findings(binding, dt), None)
    return next(filter(None, binding.domain.ranks.allgather(own)), None)


def _findings(binding: Binding, dt: float) -> Iterator[str]:
    calls, place = dict(_users_functions(binding, dt)), binding.domain.points.place
    if not calls:
        return
    for nudge in (1, *_NUDGES):
        for fluid in _fluids(binding, nudge):
            for name, call in calls.items():
                if (
                    bad := _bad_cells(call, fluid, binding.model.pressure.limit * binding.state.limit.most)
                ).any():
                    rho, u, v = (values[bad][0] for values in (fluid.rho, *fluid.velocity))
                    state = "the state" if nudge == 1 else "close to the state"
                    yield (
                        f"{name} returns NaN or infinity for rho = {rho:.6g} and velocity ({u:.6g}, "
                        f"{v:.6g}), which is {state} at {place(bad)}. Make it finite for every state."
                    )


def _users_functions(binding: Binding, dt: float) -> Iterator[tuple[str, Call]]:
    """The name of each pointwise method that is not sohx's own, and how to call it."""
    model, law, cell = binding.model, binding.model.pressure, _AllCells(binding)
    calls: list[tuple[Any, Callable[[Any, Fluid], Any]]] = [
        (model.relax, lambda method, fluid: method(cell, fluid, dt)),
        (model.splitting_correction, lambda method, fluid: method(cell, fluid, dt)),
        (model.soon_speed, lambda method, fluid: [method(cell, fluid, axis) for axis in (0, 1)]),
        (binding.relax, lambda method, fluid: method(cell, fluid, dt)),
        (binding.acceleration, lambda method, fluid: method(cell, fluid)),
        (law.total, lambda method, fluid: [method(fluid.total)]),
        (law.derivative, lambda method, fluid: [method(fluid.total)]),
    ]
    if hook := own_hook(model, "local_coefficients"):
        calls.append((hook, lambda method, fluid: leaves(Parts(method(_local_flow(model, fluid)).values()))))
    for method, call in calls:
        if not getattr(method, "__module__", "sohx.").startswith("sohx."):
            yield method.__qualname__.rpartition("<locals>.")[2], partial(call, method)


def _local_flow(model: Any, fluid: Fluid) -> LocalFlow:
    rho, u, v, *carried = (ByGroup([part]) for part in (fluid.rho, *fluid.velocity, *fluid.carried))
    flow = LocalFlow(Primitive(rho, Vector(u, v), Carried(carried)), model.carried)
    flow.total = ByGroup([fluid.total])
    return flow


def _fluids(binding: Binding, nudge: float) -> Iterator[Fluid]:
    state = binding.state
    rho = nudge * state.read(0)
    u, v, *carried = (
        nudge * state.read_per_mass(index) for index in range(1, 3 + len(binding.model.carried))
    )
    for group in range(len(rho)):
        velocity: Any = u[group], v[group]
        yield Fluid(group, rho[group], rho.sum(axis=0), velocity, [c[group] for c in carried], velocity)


def _bad_cells(call: Call, fluid: Fluid, limit: float) -> np.ndarray:
    """Where a function is not finite, though the state is one that a run may have."""
    bad = np.zeros(fluid.rho.shape, bool)
    with suppress(
        Exception
    ):  # it may need more of a kernel than stands in here; the step's own error remains
        for part in call(fluid) or ():
            bad |= ~np.isfinite(part)
    possible = np.isfinite(fluid.velocity[0] + fluid.velocity[1]) & (fluid.total < limit)
    if (crowded := bad & possible & (fluid.rho > 0)).any():
        return crowded  # more telling than an empty cell, whose value a scheme may not use
    return bad & possible
