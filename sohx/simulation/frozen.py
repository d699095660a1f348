"""Refuse a Python value that has changed since a user's method put it into a kernel.

Most backends call the method once, so they would go on with the old value. Here it is traced again, on every
backend alike, and the two graphs are compared. Only they decide; `Reachable` says when to look, and at what.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sohx.errors import RunError
from sohx.models import answers
from sohx.models.outputs import declared_outputs
from sohx.models.state import Primitive
from sohx.schemes.physics import Physics
from sohx.simulation.integrator import Integrator
from sohx.simulation.reachable import Reachable
from sohx.space.domain import Domain
from sohx.stencils.kernels import Cell, Operations
from sohx.stencils.notation import read
from sohx.stencils.parts import Parts, Value, leaves
from sohx.stencils.recording import Recording
from sohx.stencils.storage import Parameter
from sohx.stencils.tracing import Node

# Uses between two traces that no change has called for. They find what has no name, such as the wall clock.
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
    Hook("total", lambda physics, state, dt: Parts(physics.explicit_pressure(state))),
    Hook("acceleration", lambda physics, state, dt: physics.acceleration(state)),
    Hook(
        "sources", lambda physics, state, dt: answers.sources(physics.model, physics.flow(state, dt), state)
    ),
    Hook("mass_flux", lambda physics, state, dt: answers.mass_flux(physics.model, physics.flow(state, dt))),
    Hook(
        "longest_step", lambda physics, state, dt: answers.step_rate(physics.model, physics.flow(state, dt))
    ),
    Hook("local_coefficients", lambda physics, state, dt: Parts(physics.coefficients(state))),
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


def _output(name: str, physics: Physics, state: Primitive, time: Value) -> Value:
    return getattr(physics.model, name)(physics.flow(state, time))


class Frozen:
    """Watches the hooks of a run, and the kernels that its binding launches itself. Idle for sohx's own."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._hooks, self._active = domain, list[_Traced](), False
        self._pending: str | None = None
        domain.guard = self._guard

    def watch(self, integrator: Integrator) -> None:
        """Right after the integrator has traced the hooks."""
        binding = integrator.binding
        owners = binding, binding.model, binding.model.pressure
        self._active = any(map(_has_users_code, owners))
        outputs = [Hook(name, partial(_output, name)) for name in declared_outputs(binding.model)]
        for hook in (*HOOKS, *outputs):
            having = [owner for owner in owners if callable(getattr(owner, hook.name, None))]
            if self._active and having and hook.used(integrator):
                owner = next((o for o in having if _is_users(getattr(o, hook.name))), having[0])
                ask, name = partial(_answer, hook, integrator, Parameter()), type(owner).__name__
                self._hooks.append(_Traced(f"{name}.{hook.name}", ask, self._domain, having, hook.name))

    def check(self, time: float, steps: int) -> None:
        """Before a step. Collective."""
        if self._active:
            with self._domain.ranks.together():
                if found := self._pending or next(filter(None, (h.complaint() for h in self._hooks)), None):
                    raise RunError(f"at t = {time:.6g} (step {steps + 1}), {found}")

    def _guard(self, kernel: Callable[[Cell], None]) -> Operations:
        code = kernel.func if isinstance(kernel, partial) else kernel
        if not _is_users(code):
            return []
        name = getattr(code, "__qualname__", type(code).__name__).rpartition("<locals>.")[2]
        traced = _Traced(f"the kernel {name}", partial(_effects, kernel), self._domain, [kernel], "__call__")

        def check() -> None:
            if found := traced.complaint():
                if self._domain.ranks.size == 1:
                    raise RunError(found)
                self._pending = found  # the other ranks may not be running this kernel

        return [check]


def _answer(hook: Hook, integrator: Integrator, dt: Parameter, cell: Cell) -> Iterable[Value]:
    physics, fields = (
        Physics(integrator.binding, integrator.split, cell),
        read(cell, integrator.state.fields()),
    )
    state = Primitive(fields.rho, fields.q, physics.limit.with_room(fields.carried, fields))
    return leaves(hook.ask(physics, state, read(cell, dt)))


def _effects(kernel: Callable[[Cell], None], cell: Cell) -> Iterable[Value]:
    kernel(cell)
    (recording := cell.evaluator).finish()
    written = [cell[field] for field, kept in list(recording.held.items()) if kept.node is not None]
    return [*written, *recording.reductions.values(), *recording.marks.values()]


class _Traced:
    """The graph that `results(cell)` gave at the start. The user's code is the `method` of some `owners`."""

    def __init__(
        self,
        name: str,
        results: Callable[[Cell], Iterable[Value]],
        domain: Domain,
        owners: list[Any],
        method: str,
    ) -> None:
        self._name, self._results, self._domain, self._uses = name, results, domain, 0
        # A field or a parameter that the code makes anew at each call cannot be known by its identity.
        self._lasting = set(_sources(self._nodes())) & set(_sources(self._nodes()))
        self._first = self._graph()
        self._values = Reachable(owners, method)
        self._always = not self._values.quick

    def complaint(self) -> str | None:
        """Ask before each use."""
        if self._first is None:  # what cannot be traced runs only on whole arrays, where nothing is frozen
            return None
        thorough, self._uses = self._uses % _LONGEST_GAP == 0 or self._uses.bit_count() == 1, self._uses + 1
        # Once a value has changed to no effect, the others may have been replaced along with it.
        self._always = self._always or self._values.any_changed()
        if not (thorough or self._always) or self._graph() == self._first:
            return None
        self._always, changes = True, " and ".join(self._values.changes()[:_MOST_NAMED])
        return (
            f"{changes or 'a Python value, such as a random number, has changed'}, but {self._name} is "
            "compiled with the values that it saw at the start. Keep a number that changes in a "
            "sohx.Parameter: set its .value between steps, and read it as cell[parameter]. Keep an array in "
            "a field, and write to that."
        )

    def _nodes(self) -> list[Node]:
        """What the results depend on, and then they themselves in order. Empty if the code fails."""
        recording = Recording(self._domain.dtype.name, self._domain.axes)
        try:
            with np.errstate(all="ignore"):
                results = [recording.promoted(part, part)[0] for part in self._results(Cell(recording))]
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
