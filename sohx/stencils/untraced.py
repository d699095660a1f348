"""Run a formula as it is written, on whole arrays with their ghost cells. `print` and breakpoints work."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from sohx.backends.operations import Evaluator, Operations, Position
from sohx.backends.storage import GHOSTS, Field, Parameter, Total
from sohx.stencils.notation import shift
from sohx.stencils.parts import Value, each
from sohx.stencils.recording import NO_MARGIN, Margin


def run_untraced(formula: Callable[[Any], None], mesh: Any) -> None:
    evaluation = Untraced(mesh)
    formula(evaluation)
    evaluation.finish()


class Untraced(Evaluator):
    """This is what a formula means. A `Recording` has the same methods, and its plan has the same effect."""

    def __init__(self, mesh: Any) -> None:
        super().__init__()
        self.mesh, self.xp = mesh, mesh.backend.xp
        self.dtype = getattr(self.xp, mesh.dtype.name)

    def load(self, field: Field, position: Position) -> Value:
        return shift(shift(field.data, 0, position[0].offset), 1, position[1].offset)

    def scalar(self, source: Parameter | Total) -> Value:
        return self.xp.asarray(source.value, dtype=self.dtype)

    def keep(self, value: Value, kind: str, edges: Value) -> Value:
        """A value with its ghost cells "filled" by `edges`, or "mirrored" at the walls alone."""

        def with_ghosts(part: Value, rules: Any) -> Value:
            field = self.mesh.field()
            field.data[...] = part
            fill = self.mesh.fill({field: self.mesh.mirrors(rules) if kind == "mirrored" else rules})
            self.mesh.backend.program(fill)()
            return field.data

        return each(with_ghosts, value, edges)

    def write(
        self,
        values: Mapping[Field, Value],
        margin: Margin = NO_MARGIN,
        edges: Mapping[Field, Any] | None = None,
    ) -> None:
        """Put values in fields, as far as a margin beyond the grid; there by `edges`, if they are given."""
        window = self.mesh.layout.window(self.mesh.around(NO_MARGIN if edges else margin))
        for field, value in values.items():
            value = self.xp.asarray(value, dtype=field.data.dtype)
            field.data[window] = value[window] if value.ndim else value
        self.run([], [], edges or {})

    def run(self, routine: Operations, reads: Collection[Field], writes: Mapping[Field, Any]) -> None:
        """Run steps that are no formula. Each field that they write has its ghost rules, or None."""
        edges = {field: rules for field, rules in writes.items() if rules is not None}
        self.mesh.backend.program([routine, self.mesh.fill(edges, GHOSTS) if edges else []])()
        self.known.clear()

    def finish(self) -> None:
        """Carry out the stores and reductions that were made through a `Cell`."""
        cells = self.mesh.layout.window(self.mesh.layout.interior)
        for total, value in self.reductions.items():
            value = self.xp.broadcast_to(self.xp.asarray(value), self.mesh.layout.shape)[cells]
            total.bank.data[total.index] = float(getattr(self.xp, total.kind)(value))
        self.write(self.stores)
