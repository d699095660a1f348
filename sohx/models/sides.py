"""What a formula sees beyond the sides of the box."""

from typing import Any

from sohx.models.state import Conserved, State
from sohx.space.slab import Edge
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read
from sohx.stencils.parts import Parts, Value, Vector, each, like


class Sides:
    """Each method but `outward` and `free` returns the value that it is given, continued beyond the sides."""

    def __init__(self, cell: Cell, state: State) -> None:
        self._cell, self._state, self._domain = cell, state, state.domain

    def extended(self, value: Value) -> Value:
        """A wall reflects it, and other sides repeat the last cell."""
        return self._cell.evaluator.keep(value, "filled", self._rules(value))

    def mirrored(self, value: Value) -> Value:
        """A wall reflects it. Beyond other sides its own formula holds."""
        return self._cell.evaluator.keep(value, "mirrored", self._rules(value))

    def continued(self, state: Conserved) -> Conserved:
        """A state, with the sides that the run's own state has."""
        rules = self._state.edges(self._state.groups)
        return self._cell.evaluator.keep(state, "filled", each(rules.get, self._state.fields()))

    def supplied(self, state: Conserved) -> Conserved:
        """As `extended`, but an inflow holds its own state, and beyond an outflow there is nothing."""
        rules = self._state.edges(self._state.groups, outflow=Edge(factor=0.0))
        return self._cell.evaluator.keep(state, "filled", each(rules.get, self._state.fields()))

    def outward(self, axis: int) -> Value:
        """±1, pointing out, on the faces of outflow sides and 0 on others; None if the axis has none."""
        field = self._domain.outflow_signs.get(axis)
        return None if field is None else read(self._cell, field)

    def free(self) -> Value:
        """1, but 0 beyond the inflows of a run that is driven in time: their state is that of midstep."""
        return read(self._cell, self._state.free or 1.0)

    def _rules(self, value: Value, component: int | None = None) -> Any:
        if not isinstance(value, Parts):
            return self._domain.edges(component)
        is_vector = isinstance(value, Vector)
        return like(value, [self._rules(part, n if is_vector else component) for n, part in enumerate(value)])
