"""Run a formula once on symbols, and note the stages at which its values may or must reach memory."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from dataclasses import field as default
from functools import reduce
from typing import Any, NamedTuple

from sohx.stencils.kernels import Operations, Position
from sohx.stencils.parts import Value, each
from sohx.stencils.storage import Field, Parameter, Total
from sohx.stencils.tracing import Graph, Node

Offset = tuple[int, int]  # along x and y
Place = tuple[Node, Offset]


class Margin(NamedTuple):
    """How many cells beyond the grid, or beyond a cell, on each side."""

    left: int = 0
    right: int = 0
    below: int = 0
    above: int = 0

    def plus(self, other: "Margin") -> "Margin":
        return Margin(*(a + b for a, b in zip(self, other, strict=True)))


NO_MARGIN = Margin()


def widest(margins: Iterable[Margin]) -> Margin:
    return Margin(*map(max, zip(NO_MARGIN, *margins, strict=True)))


@dataclass(eq=False)
class Kept:
    """A value that `node` computes, or that is in its `field` already. The planner finds a missing field."""

    node: Node | None
    field: Field | None = None
    edges: Any = None  # the rules for its ghost cells, if they are not computed like other cells
    need: Margin = NO_MARGIN  # how far beyond the grid it is read
    depth: Margin = NO_MARGIN  # how far it would reach, were nothing merely stored


@dataclass(eq=False)
class Stage:
    """One launch, or a `routine` of steps that are given. The `kind` is as for `Recording.keep`."""

    kind: str
    values: list[Kept]
    totals: dict[Total, Node] = default(default_factory=dict)
    routine: Operations | None = None
    margin: Margin = NO_MARGIN
    inlined: set[Kept] = default(default_factory=set)
    order: list[Place] = default(default_factory=list)
    reads: dict[Kept, Margin] = default(default_factory=dict)

    def sources(self, node: Node, at: Offset) -> list[Place]:
        """What a node is computed from, when it is wanted at an offset."""
        if node.op == "shift":
            return [(node.args[0], (at[0] + node.detail[0], at[1] + node.detail[1]))]
        if node.op == "load" and node.detail in self.inlined:
            return [(node.detail.node, at)]
        return [(arg, at) for arg in node.args]

    def survey(self, inlined: Collection[Kept] = ()) -> None:
        """Find what it `reads`, and the nodes that it computes, in the formula's own `order`."""
        self.inlined.update(inlined)
        roots = [*(kept.node for kept in self.values if kept.node is not None), *self.totals.values()]
        self.reads, found, waiting = {}, {}, [(root, (0, 0)) for root in roots]
        while waiting:
            node, at = waiting.pop()
            if (node.number, at) not in found:
                found[node.number, at] = node, at
                waiting += (sources := self.sources(node, at))
                if node.op == "load" and not sources:
                    reach = Margin(-at[0], at[0], -at[1], at[1])
                    self.reads[node.detail] = widest([reach, self.reads.get(node.detail, NO_MARGIN)])
        self.order = [found[place] for place in sorted(found)]


class Recording(Graph):
    """Adds the operation "shift" to the graph, and its loads are of `Kept` values. See `Untraced`."""

    def __init__(self, dtype: str, axes: Collection[int]) -> None:
        super().__init__(dtype)
        self.axes, self.stages = axes, list[Stage]()
        self.held: dict[Field, Kept] = {}  # what each field holds at this point

    def load(self, field: Field, position: Position) -> Node:
        node = self.node("load", (), field.dtype.name, self.held.setdefault(field, Kept(None, field)))
        return reduce(lambda node, axis: self.shift(node, axis, position[axis].offset), self.axes, node)

    def scalar(self, source: Parameter | Total) -> Node:
        return self.node("scalar", (), self.dtype, source)

    def shift(self, node: Node, axis: int, by: int) -> Node:
        if node.uniform or not by or axis not in self.axes:
            return node
        return self.node("shift", (node,), node.dtype, (0, by) if axis else (by, 0))

    def binary(self, op: str, a: Any, b: Any) -> Node:
        """Terms that a model leaves out are zeros in the formulas, and cost nothing."""
        a, b = self.promoted(a, b)
        zero = self.typed(0.0, a.dtype)
        if (op == "mul" and b is zero) or (op in ("mul", "div") and a is zero) or (op == "sub" and a is b):
            return zero
        return self.binary("sub", a, b.args[0]) if op == "add" and b.op == "neg" else super().binary(op, a, b)

    def keep(self, value: Value, kind: str, edges: Value = None) -> Value:
        """A value that is "stored" or "cached", or whose ghosts are "filled" or "mirrored" by `edges`."""
        stage = Stage(kind, [])

        def kept(node: Value, edges: Any) -> Value:
            computed = isinstance(node, Node) and not (
                node.uniform or node.op == "load" or node.dtype == "bool"
            )
            if edges is None and not computed:
                return node
            stage.values.append(Kept(self.typed(node, self.dtype), None, edges))
            return self.node("load", (), self.dtype, stage.values[-1])

        value = each(kept, value, edges)
        self._add(stage)
        if edges is None:
            depth = widest(reach.plus(source.depth) for source, reach in stage.reads.items())
            for result in stage.values:
                result.depth = depth
        return value

    def write(self, values: Mapping[Field, Value], margin: Margin = NO_MARGIN, edges: Any = None) -> None:
        results = [
            Kept(self.typed(v, f.dtype.name), f, edges and edges[f], margin) for f, v in values.items()
        ]
        self._add(Stage("filled", results))

    def run(self, routine: Operations, reads: Collection[Field], writes: Mapping[Field, Any]) -> None:
        inputs = {self.held[field]: NO_MARGIN for field in reads}
        self._add(Stage("filled", [Kept(None, *item) for item in writes.items()], routine=routine))
        self.stages[-1].reads = inputs

    def finish(self) -> None:
        self.write(self.stores)
        self._add(Stage("filled", [], {t: self.promoted(v, v)[0] for t, v in self.reductions.items()}))

    def _add(self, stage: Stage) -> None:
        stage.survey()
        self.stages.append(stage)
        self.held |= {kept.field: kept for kept in stage.values if kept.field is not None}
        self.known.clear()
