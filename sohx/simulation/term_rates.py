"""The limit that a model's added terms set on the step: what they declare, and what a probe finds."""

import math
from collections.abc import Mapping

import numpy as np

from sohx.errors import RunError, warn
from sohx.models import answers
from sohx.models.binding import Binding
from sohx.models.state import Groups
from sohx.pressure import Split
from sohx.schemes.added import added, drift_rate
from sohx.schemes.physics import Physics
from sohx.simulation.probe import Probe, own_acceleration
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read, xp
from sohx.stencils.parts import total

_GAP = 64  # steps between two probes, which cost about ten. They also come after 1, 2, 4, … steps


class TermRates:
    """Rates are in steps per unit time. The `spare` fields are free between steps. Methods are collective."""

    def __init__(self, binding: Binding, split: Split, spare: Groups) -> None:
        self._binding, self._split, model, domain = binding, split, binding.model, binding.domain
        self.declared, self.probed, self._unstable_above = 0.0, 0.0, math.inf
        self._totals = domain.backend.totals(rate="max")
        steps = (
            [domain.steps(self._declared), domain.combine(self._totals["rate"])]
            if answers.has_terms(model)
            else None
        )
        self._measure = steps and domain.backend.program(steps)
        own = own_acceleration(binding) or any(answers.own_hook(model, n) for n in ("sources", "mass_flux"))
        self._probe = Probe(binding, split, spare) if own else None

    @property
    def rate(self) -> float:
        return max(self.declared, self.probed)

    def update(self, steps: int, time: float, fixed_dt: float | None) -> None:
        if self._measure:
            self._measure()
            self.declared = self._totals.read()["rate"]
            if not math.isfinite(self.declared):
                raise RunError(
                    f"at t = {time:.6g} (step {steps + 1}), longest_step or mass_flux of "
                    f"{type(self._binding.model).__name__} allows no step. Make the first above 0, and the "
                    "second finite, in every cell; an empty cell has rho = 0."
                )
        if self._probe and (steps % _GAP == 0 or steps & (steps - 1) == 0):
            self.probed, stable = self._probe.rates(time)
            if fixed_dt and fixed_dt * stable > 1 and math.isinf(self._unstable_above):
                self._unstable_above = 1 / stable
                warn(
                    f"at t = {time:.6g}, the terms of {type(self._binding.model).__name__} are stable only "
                    f"up to about dt = {1 / stable:.3g}. Use a smaller dt, or dt=None to let it adapt."
                )

    def checkpoint(self) -> dict[str, np.ndarray]:
        return {"probed_rate": np.array(self.probed)} if self._probe else {}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.probed = float(saved.get("probed_rate", 0.0))

    def _declared(self, cell: Cell) -> None:
        binding = self._binding
        physics, cells = Physics(binding, self._split, cell), binding.domain.cells(cell)
        state = physics.primitive(read(cell, binding.state.fields()))
        rate = answers.step_rate(binding.model, physics.flow(state, physics.time))
        rate = rate + drift_rate(added(state, physics.time, cells, physics).drift, cells)
        cell.reduce(self._totals["rate"], total(rate, xp.maximum)[0])
