"""Refuse a Python value that has changed since a user's method put it into a kernel.

Most backends call the method once, so they would go on with the old value. Here it is traced again, on every
backend alike, and the two graphs are compared. Only they decide; `Reachable` says when to look, and at what.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sohx.errors import RunError
from sohx.models.state import Primitive
from sohx.schemes.physics import Physics
from sohx.simulation.integrator import Integrator
from sohx.simulation.reachable import Reachable
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read
from sohx.stencils.parts import Parts, Value, leaves
from sohx.stencils.recording import Recording
from sohx.stencils.storage import Parameter
from sohx.stencils.tracing import Node

# Steps between two traces that no change has called for. They find what has no name, such as the wall clock.
_LONGEST_GAP = 64
_MOST_NAMED = 3


class Hook(NamedTuple):
    """A method of the binding, the model or its pressure. `ask(physics, state, dt)` calls it."""

    name: str
    ask: Callable[[Physics, Primitive, Value], Value]
    used: Callable[[Integrator], bool] = lambda integrator: True


#: Every method of a user's whose answer is compiled. A new one needs a line here.
HOOKS = (
    Hook("coefficients", lambda physics, state, dt: Parts(physics.model.coefficients())),
    Hook("shares_by_density", lambda physics, state, dt: physics.takers),
    Hook("total", lambda physics, state, dt: Parts(physics.explicit_pressure(state.rho))),
    Hook("acceleration", lambda physics, state, dt: physics.acceleration(state)),
    Hook("relax", lambda physics, state, dt: physics.relax(state, 2 * state.u, dt)),
    Hook(
        "splitting_correction",
        lambda physics, state, dt: physics.splitting_correction(state, 2 * state.u, dt),
        used=lambda integrator: integrator.order == 2,
    ),
    Hook(
        "soon_speed",
        lambda physics, state, dt: physics.soon_speed(state),
        used=lambda integrator: integrator.scheme.name != "degond-hua",
    ),
)


class Frozen:
    """Make it right after the integrator, which has traced the hooks. It is idle for sohx's own models."""

    def __init__(self, integrator: Integrator) -> None:
        self._ranks = integrator.domain.ranks
        self._active = any(map(_has_users_code, _owners(integrator)))
        traced = [_Traced(hook, integrator) for hook in HOOKS if self._active and hook.used(integrator)]
        # What cannot be traced runs only on whole arrays, where nothing is frozen.
        self._traced = [hook for hook in traced if hook.graph is not None]

    def check(self, time: float, steps: int) -> None:
        """Before a step. Collective."""
        if not self._active:
            return
        thorough = steps % _LONGEST_GAP == 0 or steps.bit_count() == 1
        with self._ranks.together():
            for hook in self._traced:
                if hook.has_changed(thorough):
                    raise RunError(f"at t = {time:.6g} (step {steps + 1}), {hook.complaint()}")


class _Traced:
    """One hook, with the graph that it gave at the start."""

    def __init__(self, hook: Hook, integrator: Integrator) -> None:
        self._hook, self._integrator, self._dt = hook, integrator, Parameter()
        self._owners = [owner for owner in _owners(integrator) if hasattr(owner, hook.name)]
        # A field or a parameter that the hook makes anew at each call cannot be known by its identity.
        self._lasting = set(_sources(self._nodes())) & set(_sources(self._nodes()))
        self.graph = self._graph()
        self._values = Reachable(self._owners, hook.name)
        self._always = not self._values.quick

    def has_changed(self, thorough: bool) -> bool:
        # Once a value has changed to no effect, the others may have been replaced along with it.
        self._always = self._always or self._values.any_changed()
        return (thorough or self._always) and self._graph() != self.graph

    def complaint(self) -> str:
        name, changes = self._hook.name, self._values.changes()[:_MOST_NAMED]
        owner = next((owner for owner in self._owners if _is_users(getattr(owner, name))), self._owners[0])
        return (
            f"{' and '.join(changes) or 'a Python value, such as a random number, has changed'}, but "
            f"{type(owner).__name__}.{name} is compiled with the values that it saw at the start. Keep a "
            "number that changes in a sohx.Parameter: set its .value between steps, and read it as "
            "cell[parameter]. Keep an array in a field, and write to that."
        )

    def _nodes(self) -> list[Node]:
        """What the answer depends on, and then its parts in order. Empty if it fails."""
        integrator = self._integrator
        cell = Cell(recording := Recording(integrator.domain.dtype.name, integrator.domain.axes))
        try:
            with np.errstate(all="ignore"):
                physics = Physics(integrator.binding, integrator.split, cell)
                state = Primitive(*read(cell, integrator.state.fields()))
                answer = self._hook.ask(physics, state, read(cell, self._dt))
            results = [recording.promoted(part, part)[0] for part in leaves(answer)]
        except Exception:  # a user's code may raise anything
            return []
        return [*_in_order(results), *results]

    def _graph(self) -> list[Any] | None:
        nodes = self._nodes()
        places = {node.number: place for place, node in reversed(list(enumerate(nodes)))}
        return [(n.op, self._detail(n), [places[arg.number] for arg in _arguments(n)]) for n in nodes] or None

    def _detail(self, node: Node) -> Any:
        if node.op == "constant":
            return repr(node.trace.constants[node.detail])
        if node.op not in ("load", "scalar"):
            return node.detail
        return source if (source := _source(node)) in self._lasting else getattr(source, "value", None)


def _owners(integrator: Integrator) -> tuple[Any, ...]:
    binding = integrator.binding
    return binding, binding.model, binding.model.pressure


def _has_users_code(owner: Any) -> bool:
    """Forces and potentials are asked on the host, so they may read what they like."""
    held = (value for name, value in vars(owner).items() if name not in ("force", "potential"))
    return _is_users(type(owner)) or any(callable(value) and _is_users(value) for value in held)


def _is_users(code: Any) -> bool:
    return not str(getattr(code, "__module__", "")).startswith("sohx.")


def _arguments(node: Node) -> tuple[Node, ...]:
    return (node.detail.node,) if node.op == "load" and node.detail.node is not None else node.args


def _in_order(results: list[Node]) -> Iterator[Node]:
    """The nodes that the results need. Their order does not depend on what else was computed."""
    seen, waiting = set[int](), results[::-1]
    while waiting:
        if (node := waiting.pop()).number not in seen:
            seen.add(node.number)
            yield node
            waiting += _arguments(node)


def _source(node: Node) -> Any:
    return node.detail.field if node.op == "load" else node.detail


def _sources(nodes: list[Node]) -> Iterator[Any]:
    return (_source(node) for node in nodes if node.op in ("load", "scalar"))
