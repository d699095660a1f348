"""The variables that a model declares with `sohx.output`, worked out for a frame."""

from collections.abc import Collection
from functools import partial

import numpy as np

from sohx.errors import RunError
from sohx.models import answers
from sohx.models.binding import Binding
from sohx.models.outputs import declared_outputs
from sohx.pressure import Split
from sohx.schemes.physics import Physics
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read
from sohx.variables import Variable


class OwnOutputs:
    def __init__(self, binding: Binding, split: Split) -> None:
        self._binding, self._split, domain, model = binding, split, binding.domain, binding.model
        dims = ("group", "y", "x") if model.grouped else ("y", "x")
        self.variables = {name: Variable(dims, *about) for name, about in declared_outputs(model).items()}
        self._fields = [domain.field() for _ in binding.state.groups] if self.variables else []
        self._programs = {
            name: domain.backend.program(domain.steps(partial(self._formula, name)))
            for name in self.variables
        }

    def values(self, names: Collection[str]) -> dict[str, np.ndarray]:
        return {name: self._evaluated(name) for name in names if name in self.variables}

    def _evaluated(self, name: str) -> np.ndarray:
        domain, model = self._binding.domain, self._binding.model
        with np.errstate(all="ignore"):
            self._programs[name]()
        values = np.stack([domain.backend.read(field) for field in self._fields])
        if domain.solid is not None:
            values[:, domain.solid] = 0
        if (bad := ~np.isfinite(values)).any():
            raise RunError(
                f"the output {name!r} of {type(model).__name__} is NaN or infinite at "
                f"{domain.points.place(bad)}. Make it finite in every cell; an empty one has rho = 0."
            )
        return values if model.grouped else values[0]

    def _formula(self, name: str, cell: Cell) -> None:
        model, physics = self._binding.model, Physics(self._binding, self._split, cell)
        flow = physics.flow(physics.primitive(read(cell, self._binding.state.fields())), physics.time)
        value = answers.output(model, name, flow)
        cell.evaluator.write(dict(zip(self._fields, value, strict=True)))
