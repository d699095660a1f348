"""How stiff the terms of a user's model are, measured on the flow itself."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sohx.backends.base import Program
from sohx.errors import RunError
from sohx.models.binding import Binding
from sohx.models.flow import x_itself, y_itself
from sohx.models.state import Carried, Conserved, Groups
from sohx.models.terms import STEPS_PER_RADIAN
from sohx.pressure import Split
from sohx.schemes.added import added_rate
from sohx.schemes.physics import Physics
from sohx.space.slab import WHOLE_HALO
from sohx.stencils.kernels import Cell
from sohx.stencils.notation import read, xp
from sohx.stencils.parts import Vector, leaves, total
from sohx.stencils.storage import Parameter, Totals

_NUDGE = 0.02  # of each field's size: large, so that a source with a threshold does not seem infinitely stiff


def own_acceleration(binding: Binding) -> bool:
    return not type(binding).acceleration.__module__.startswith("sohx.")


class Stiffness(NamedTuple):
    accurate: float = 0.0  # the steps per unit time that follow the terms
    stable: float = 0.0  # the fewest that are stable
    wave_speed: float = 0.0  # of what the terms carry along without damping it, in the time of transport


class Probe:
    """Nudges each field by waves of three lengths, and measures how much the user's terms answer."""

    def __init__(self, binding: Binding, split: Split, spare: Groups) -> None:
        self._binding, self._split, self._spare = binding, split, spare
        domain, count = binding.domain, len(spare[0])
        self._plain = [[domain.field() for _ in fields] for fields in spare]  # the rates with no nudge
        self._phase, self._nudges = Parameter(), [Parameter() for _ in range(count)]
        names = [str(index) for index in range(count)]
        self._sizes, self._rates, self._changes = (
            domain.backend.totals(**dict.fromkeys(names, "max")) for _ in range(3)
        )

        def program(formula: Callable[[Cell], None], *banks: Totals) -> Program:
            combined = [domain.combine(*(bank[name] for name in names)) for bank in banks]
            return domain.backend.program([domain.steps(formula), combined])

        self._note = program(self._note_plain, self._sizes, self._rates)
        self._nudge, self._compare = program(self._nudged), program(self._compared, self._changes)

    def rates(self, time: float) -> Stiffness:
        self._note()
        sizes, rates = (np.array(list(bank.read().values())) for bank in (self._sizes, self._rates))
        if not np.isfinite(rates).all():
            raise RunError(
                f"at t = {time:.6g}, the terms of {type(self._binding.model).__name__} give NaN or infinity. "
                "Make its sources, mass_flux and acceleration finite in every cell; an empty one has rho = 0."
            )
        if not (densest := sizes[0]):
            return Stiffness()
        sizes[1:3] = sizes[1:3].max()
        sizes = np.where(sizes > 0, sizes, densest)
        uniform, long, short = (self._growth(phase, sizes) for phase in (0, math.pi / 2, math.pi))
        from_rest = math.sqrt(self._speed * rates[1:3].max() / densest / min(self._binding.domain.spacing))
        # Diffusion and local sources answer the long wave by just so much; first derivatives add to it.
        undamped = max(long - short / 2 - uniform, 0.0)
        waves = undamped / sum(self._speed / step for step in self._binding.domain.spacing)
        accurate = max(STEPS_PER_RADIAN * uniform, long, short / 2, from_rest, rates[0] / densest)
        return Stiffness(accurate, short / 2, waves)

    @property
    def _speed(self) -> float:
        return float(self._binding.model.coefficients()[2])

    def _growth(self, phase: float, sizes: np.ndarray) -> float:
        """A bound on the rate at which the terms change a wave that turns by this phase from cell to cell."""
        state, columns = self._binding.state, []
        self._phase.value = phase
        for index, size in enumerate(sizes):
            for other, nudge in enumerate(self._nudges):
                nudge.value = (other == index) * _NUDGE * size / sizes[0]
            self._nudge()
            state.swap(self._spare)
            self._compare()
            state.swap(self._spare)
            columns.append(np.array(list(self._changes.read().values())) / (_NUDGE * size))
        answer = np.nan_to_num(np.transpose(columns) / (1 if phase else 2), nan=0.0, posinf=0.0)
        # A force that depends on the density makes waves together with the transport of mass.
        for axis, step in enumerate(self._binding.domain.spacing):
            answer[0, 1 + axis] += self._speed * math.sin(phase) / step
        return float(abs(np.linalg.eigvals(answer)).max())

    def _own_rates(self, cell: Cell) -> Conserved:
        binding = self._binding
        physics = Physics(binding, self._split, cell)
        state = physics.primitive(read(cell, binding.state.fields()))
        rates = added_rate(state, physics.time, binding.domain.cells(cell), physics)
        if not own_acceleration(binding):
            return rates
        return rates._replace(
            q=rates.q + xp.where(state.rho > 0, state.rho * physics.acceleration(state), 0.0)
        )

    def _note_plain(self, cell: Cell) -> None:
        state, rates = self._binding.state, self._own_rates(cell)
        cell.evaluator.write(dict(zip(leaves(state.fields(self._plain)), leaves(rates), strict=True)))
        _reduce(cell, self._sizes, read(cell, state.fields()))
        _reduce(cell, self._rates, read(cell, state.fields(self._plain)))

    def _nudged(self, cell: Cell) -> None:
        binding, state = self._binding, self._binding.state
        present, space = read(cell, state.fields()), binding.sampled_maps.space(cell)
        grid, starts = (
            binding.domain.grid,
            (binding.domain.grid.x_centres[0], binding.domain.grid.y_centres[0]),
        )
        x, y = (
            space.sample(along) - float(start)
            for along, start in zip((x_itself, y_itself), starts, strict=True)
        )
        wave = 1 + xp.cos(read(cell, self._phase) * (x * (1 / grid.dx) + y * (1 / grid.dy)))
        rho, q_x, q_y, *carried = (read(cell, nudge) for nudge in self._nudges)
        nudged = present - (wave * present.rho) * Conserved(rho, Vector(q_x, q_y), Carried(carried))
        values = dict(zip(leaves(state.fields(self._spare)), leaves(nudged), strict=True))
        cell.evaluator.write(values, WHOLE_HALO, state.edges(self._spare))

    def _compared(self, cell: Cell) -> None:
        _reduce(
            cell, self._changes, self._own_rates(cell) - read(cell, self._binding.state.fields(self._plain))
        )


def _reduce(cell: Cell, bank: Totals, values: Conserved) -> None:
    for index, value in enumerate(leaves(total(abs(values), xp.maximum))):
        cell.reduce(bank[str(index)], value)
