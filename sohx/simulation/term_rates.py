"""The limit that a model's added terms set on the step: what they declare, and what a probe finds."""

import math
from collections.abc import Mapping

import numpy as np

from sohx.errors import InputError, RunError, warn
from sohx.models import answers
from sohx.models.binding import Binding
from sohx.models.outputs import declared_outputs
from sohx.models.state import Carried, Groups, Primitive
from sohx.pressure import Split
from sohx.schemes.added import added, drift_rate
from sohx.schemes.physics import Physics
from sohx.simulation.probe import Probe, own_acceleration
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read, xp
from sohx.stencils.parts import ByGroup, Vector, leaves, total
from sohx.stencils.recording import Recording

_GAP = 64  # steps between two probes, which cost about ten. They also come after 1, 2, 4, … steps


def _check_speed_in_a_jam(binding: Binding) -> None:
    """The pressure solve moves mass at the constant speed, and would overshoot a much faster jam."""
    model, groups = binding.model, len(binding.state.groups)
    rho, zero = ByGroup([np.array([model.pressure.scale / groups])] * groups), ByGroup([np.zeros(1)])
    jam = Primitive(rho, Vector(zero, zero), Carried([zero] * len(model.carried)))
    with np.errstate(all="ignore"):
        pace = max(float(np.max(part)) for part in leaves(answers.coefficients(model, jam).mass))
    if pace > 1 + 1e-9:
        speed = model.coefficients()[2]
        raise InputError(
            f"{type(model).__name__}'s local speed in a jam is {pace * speed:g}, but coefficients() gives "
            f"{speed:g}. Let coefficients() give the higher one."
        )


class TermRates:
    """Rates are in steps per unit time. The `spare` fields are free between steps. Methods are collective."""

    def __init__(self, binding: Binding, split: Split, spare: Groups) -> None:
        self._binding, self._split, model, domain = binding, split, binding.model, binding.domain
        self.declared, self.probed, self._unstable_above = 0.0, 0.0, math.inf
        self._moves_mass = bool(answers.hooks(model, "mass_flux")) or answers.has_own_terms(model)
        if not domain.backend.traces:
            self._rehearse()
        self._totals = domain.backend.totals(rate="max")
        steps = (
            [domain.steps(self._declared), domain.combine(self._totals["rate"])]
            if answers.has_terms(model)
            else None
        )
        self._measure = steps and domain.backend.program(steps)
        if answers.varies(model) and split.congested:
            _check_speed_in_a_jam(binding)
        own = own_acceleration(binding) or answers.has_own_terms(model)
        self._probe = Probe(binding, split, spare) if own else None

    @property
    def rate(self) -> float:
        return max(self.declared, self.probed)

    @property
    def of_mass(self) -> float:
        """The rate, if the terms may move or make mass: the pressure must then look no further ahead."""
        return self.rate if self._moves_mass else 0.0

    def measure(self) -> None:
        """Take what the terms declare, for the present state and inflows."""
        if self._measure:
            self._measure()
            self.declared = self._totals.read()["rate"]

    def update(self, steps: int, time: float, fixed_dt: float | None) -> None:
        if self._measure:
            self.measure()
            if not math.isfinite(self.declared):
                raise RunError(
                    f"at t = {time:.6g} (step {steps + 1}), longest_step or mass_flux of "
                    f"{type(self._binding.model).__name__} allows no step. Make the first above 0, and the "
                    "second finite, in every cell; an empty cell has rho = 0."
                )
        if self._probe and (steps % _GAP == 0 or steps & (steps - 1) == 0):
            self.probed, stable, self._binding.state.source_speed.value = self._probe.rates(time)
            if fixed_dt and fixed_dt * stable > 1 and math.isinf(self._unstable_above):
                self._unstable_above = 1 / stable
                warn(
                    f"at t = {time:.6g}, the terms of {type(self._binding.model).__name__} are stable only "
                    f"up to about dt = {1 / stable:.3g}. Use a smaller dt, or dt=None to let it adapt."
                )

    def examine(self, time: float) -> None:
        """After a failed step: raise if the user's terms are not finite."""
        if self._probe:
            self._probe.rates(time)

    def checkpoint(self) -> dict[str, np.ndarray]:
        return (
            {"probed": np.array([self.probed, self._binding.state.source_speed.value])} if self._probe else {}
        )

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.probed, self._binding.state.source_speed.value = map(float, saved.get("probed", (0, 0)))

    def _rehearse(self) -> None:
        """Trace the terms although this backend need not, so that all refuse the same before the run."""
        binding, domain = self._binding, self._binding.domain
        cell = Cell(Recording(domain.dtype.name, domain.axes))
        physics = Physics(binding, self._split, cell)
        state = physics.primitive(read(cell, binding.state.fields()))
        physics.coefficients(state)
        added(state, physics.time, domain.cells(cell), physics)
        answers.step_rate(binding.model, flow := physics.flow(state, physics.time))
        for name in declared_outputs(binding.model):
            answers.output(binding.model, name, flow)

    def _declared(self, cell: Cell) -> None:
        binding = self._binding
        physics, cells = Physics(binding, self._split, cell), binding.domain.cells(cell)
        state = physics.primitive(read(cell, binding.state.fields()))
        rate = answers.step_rate(binding.model, physics.flow(state, physics.time))
        rate = rate + drift_rate(added(state, physics.time, cells, physics).drift, cells)
        cell.reduce(self._totals["rate"], total(rate, xp.maximum)[0])
