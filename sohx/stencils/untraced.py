"""Run a formula as it is written, on whole arrays with their ghost cells. `print` and breakpoints work."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from sohx.stencils.kernels import Cell, Evaluator, Launch, Operations, Position
from sohx.stencils.parts import Value, each
from sohx.stencils.recording import NO_MARGIN, Margin
from sohx.stencils.storage import Field, Parameter, Region, Total, X, Y


class OnArrays(Evaluator):
    """One pass of a kernel. Values have the padded shape, and only those in the launch's region count."""

    def __init__(self, launch: Launch, xp: Any) -> None:
        super().__init__()
        self.launch, self.xp = launch, xp

    def evaluate(self) -> None:
        self.launch.kernel(Cell(self))
        for total, value in self.reductions.items():
            reduce = getattr(self.xp, total.kind)
            total.bank.data[total.index] = float(reduce(self._within(self.launch.region, value)))
        self._store(self.stores, self.launch.region)

    def load(self, field: Field, position: Position) -> Value:
        xp, ours, theirs, values = self.xp, self.launch.layout, field.layout, field.data
        rows = position[Y].of(xp.arange(ours.shape[0]) - ours.top) + theirs.top
        columns = position[X].of(xp.arange(ours.shape[1]) - ours.left) + theirs.left
        return xp.take(xp.take(values, rows % theirs.shape[0], axis=0), columns % theirs.shape[1], axis=1)

    def scalar(self, source: Parameter | Total) -> Value:
        return self.xp.asarray(source.value, dtype=getattr(self.xp, self.launch.dtype.name))

    def _within(self, region: Region, value: Value) -> Value:
        layout = self.launch.layout
        return self.xp.broadcast_to(self.xp.asarray(value), layout.shape)[layout.window(region)]

    def _store(self, values: Mapping[Field, Value], region: Region) -> None:
        for field, value in values.items():
            field.data[field.layout.window(region)] = self.xp.astype(
                self._within(region, value), field.data.dtype
            )


class Untraced(OnArrays):
    """What a formula means. A `Recording` has the same methods, and its plan has the same effect."""

    def __init__(self, formula: Callable[[Cell], None], slab: Any) -> None:
        super().__init__(slab.launch(formula), slab.backend.xp)
        self.slab = slab

    def keep(self, value: Value, kind: str, edges: Value) -> Value:
        """A value with its ghost cells "filled" by `edges`, or "mirrored" by those of them that mirror."""

        def with_ghosts(part: Value, rules: Any) -> Value:
            field = self.slab.field()
            field.data[...] = part
            self.run([], [], {field: self.slab.mirrors(rules) if kind == "mirrored" else rules})
            return field.data

        return each(with_ghosts, value, edges)

    def write(self, values: Mapping[Field, Value], margin: Margin = NO_MARGIN, edges: Any = None) -> None:
        """Put values in fields, as far as a margin beyond the grid: there by their `edges`, if given."""
        self._store(values, self.slab.around(NO_MARGIN if edges else margin))
        self.run([], [], edges or {})

    def run(self, routine: Operations, reads: Collection[Field], writes: Mapping[Field, Any]) -> None:
        """Run steps that are no formula. Each field that they write comes with its edges, or with None."""
        edges = {field: rules for field, rules in writes.items() if rules is not None}
        self.slab.backend.program([routine, self.slab.fill(edges) if edges else []])()
        self.known.clear()
