"""Run kernels as they are written, on any array-API namespace."""

from functools import partial
from typing import Any

import numpy as np

from sohx.backends.base import Backend, Program
from sohx.backends.blocks import Block, blocks_of, line_window, store_total
from sohx.backends.operations import Cell, Evaluator, Fill, GhostLine, Launch, Operations, Position, flatten
from sohx.backends.storage import Field, Parameter, Total


class ArrayApiBackend(Backend):
    """Kernels as whole-array operations of `namespace`, such as array_api_strict. Nothing is traced."""

    traces = False

    def __init__(self, namespace: Any) -> None:
        self.xp, self.name = namespace, namespace.__name__

    def program(self, operations: Operations) -> Program:
        steps: list[Program] = []
        for operation in flatten(operations):
            if isinstance(operation, Launch):
                steps.append(self._launcher(operation))
            elif isinstance(operation, Fill):
                steps += self._fillers(operation)
            else:
                steps.append(operation)

        def run() -> None:
            # Ghost columns are computed along with the cells and thrown away; faults show in the totals.
            with np.errstate(all="ignore"):
                for step in steps:
                    step()

        return run

    def _launcher(self, launch: Launch) -> Program:
        return partial(self._launch, launch, blocks_of(launch))

    def _launch(self, launch: Launch, blocks: list[Block]) -> None:
        xp = self.xp
        parts: dict[Total, list[float]] = {}
        for block in blocks:
            run = _Run(xp, block, getattr(xp, launch.dtype.name))
            launch.kernel(Cell(run))
            for total, value in run.reductions.items():
                reduce = xp.sum if total.kind == "sum" else xp.max
                parts.setdefault(total, []).append(float(reduce(run.cells(value))))
            for field, cells in [(field, run.cells(value)) for field, value in run.stores.items()]:
                field.data[block.window] = xp.astype(cells, field.data.dtype)
        for total, values in parts.items():
            store_total(total, values)

    def _fillers(self, fill: Fill) -> list[Program]:
        return [self._filler(fill.field, line) for line in fill.lines]

    def _filler(self, field: Field, line: GhostLine) -> Program:
        xp = self.xp
        ghost, source = (line_window(field.layout, line.axis, index) for index in (line.ghost, line.source))
        given = None if line.given is None else self.from_host(line.given.astype(field.dtype))

        def fill() -> None:
            values = field.data[source] if line.factor == 1 else line.factor * field.data[source]
            if line.high < np.inf:
                values = xp.minimum(values, line.high)
            field.data[ghost] = values if given is None else values + given

        return fill


class _Run(Evaluator):
    """One pass of a kernel over a block."""

    def __init__(self, xp: Any, block: Block, dtype: Any) -> None:
        super().__init__()
        self.xp, self.block, self.dtype = xp, block, dtype

    def load(self, field: Field, position: Position) -> Any:
        flat, source = self.xp.reshape(field.data, (-1,)), self.block.source(field.layout, position)
        return flat[source] if isinstance(source, slice) else self.xp.take(flat, self.xp.asarray(source))

    def scalar(self, source: Parameter | Total) -> Any:
        return self.xp.asarray(source.value, dtype=self.dtype)

    def cells(self, value: Any) -> Any:
        """A copy of the entries of a run that belong to the region, as (y, x)."""
        xp, pitch, (rows, columns) = self.xp, self.block.layout.pitch, self.block.region.shape
        if isinstance(value, int | float) or value.ndim == 0:
            return xp.broadcast_to(xp.asarray(value, dtype=self.dtype), (rows, columns))
        whole = xp.concat([value, xp.zeros(pitch - columns, dtype=value.dtype)])
        return xp.reshape(whole, (rows, pitch))[:, :columns]
