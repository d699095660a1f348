"""Run kernels as they are written, on any array-API namespace."""

from typing import Any

import numpy as np

from sohx.backends.base import Backend, Program
from sohx.stencils.kernels import Fill, GhostLine, Launch, Operations, flatten
from sohx.stencils.storage import GHOSTS, Field, Region, derived, present
from sohx.stencils.untraced import OnArrays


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

    def take(self, field: Field, places: Any) -> np.ndarray:
        return self.to_host(self.xp.take(self.xp.reshape(field.data, (-1,)), places))

    def put(self, field: Field, places: Any, values: np.ndarray) -> None:
        """The standard has no assignment to scattered places, so this goes by the host."""
        whole = np.array(self.to_host(field.data))
        whole.put(self.to_host(places), values)
        field.data[...] = self.from_host(whole)

    def _launcher(self, launch: Launch) -> Program:
        return lambda: OnArrays(launch, self.xp).evaluate()

    def _fillers(self, fill: Fill) -> list[Program]:
        return [self._filler(fill.field, line) for line in fill.lines]

    def _filler(self, field: Field, line: GhostLine) -> Program:
        xp, ny, nx = self.xp, field.layout.ny, field.layout.nx
        lines = (
            Region(n, n + 1, -GHOSTS, nx + GHOSTS) if line.axis else Region(0, ny, n, n + 1)
            for n in (line.ghost, line.source)
        )
        ghost, source = map(field.layout.window, lines)

        def on_device(values: np.ndarray) -> Any:
            return self.from_host(np.expand_dims(values, 1 - line.axis).astype(field.dtype))

        given = None if line.given is None else derived(on_device, line.given)

        def fill() -> None:
            values = field.data[source] if line.factor == 1 else line.factor * field.data[source]
            if line.high < np.inf:
                values = xp.minimum(values, line.high)
            field.data[ghost] = values if given is None else values + present(given)

        return fill
