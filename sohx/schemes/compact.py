"""The default scheme: explicit transport, then a five-point implicit pressure that moves mass across faces.

It takes one pressure solve per step at either order. At second order the predictor feels the part of ∇p₁
that has lasted two steps, the solve corrects only for the rest, and the momentum takes p₁ at mid-step. A
smooth p₁ is thus centred in time. Centring does not damp, and a jam front would ring, so it is capped at a
share of p₁: a front or a blow is treated by backward Euler.
"""

from functools import partial, reduce
from typing import Any

from sohx.backends.laplacian import sum_of
from sohx.backends.operations import Cell, Operations
from sohx.backends.storage import Field, Inline
from sohx.elliptic import PressureSolver
from sohx.mesh import Edge
from sohx.models.state import Fluid
from sohx.pressure import Value
from sohx.schemes.base import Scheme
from sohx.schemes.fluxes import face_speed
from sohx.schemes.physics import times
from sohx.schemes.transport import Transport

_KEPT = 1.001  # a cell asked for all it holds keeps a thousandth, so that rounding cannot overdraw it
# Shares of p₁. The caps are clips, as a steep switch would amplify rounding until symmetries break.
_SMOOTH_FALL = 0.15  # across a face
_SMOOTH_CHANGE = 0.015  # in a step
_DOUBT = 0.75  # how much of the last step's change comes off the cap on the fall


def _agreed(xp: Any, one: Value, other: Value, cap: Value) -> Value:
    """The smaller in size of two values, at most `cap`; 0 if their signs differ."""
    low, high = xp.maximum(xp.minimum(other, 0.0), -cap), xp.minimum(xp.maximum(other, 0.0), cap)
    return xp.minimum(xp.maximum(one, low), high)


def _fall(cell: Cell, pressure: Field, axis: int) -> Value:
    """How much a pressure falls across a cell's lower face."""
    return cell.shift(axis, -1)[pressure] - cell[pressure]


class Compact(Scheme):
    name = "compact"
    orders = (2, 1)
    default_cfl = 0.7
    reach = 1
    thin = 1e-6

    def _axis_speeds(self, cell: Cell, fluids: list[Fluid]) -> list[Value]:
        xp, physics = cell.xp, self.physics
        sound_squared = physics.explicit_pressure(xp, fluids[0].total)[1]

        def speed(fluid: Fluid, axis: int) -> Value:
            u = xp.where(fluid.rho > physics.resting, physics.model.soon_speed(cell, fluid, axis), 0.0)
            return face_speed(xp, physics, u, sound_squared)

        return [reduce(xp.maximum, [speed(fluid, axis) for fluid in fluids]) for axis in self.domain.axes]

    def _build(self) -> tuple[Operations, Operations]:
        domain = self.domain
        foresee: Operations = []
        self._foreseen: list[Field] = []
        if self.split.congested and self.order == 2:
            foresee, self._foreseen = self.derive(self._lasting_falls, len(domain.axes), domain.region(1, 2))
        self._transport = transport = Transport(self, self._predicted_push if self._foreseen else None)
        if self.binding.tracks_flux:
            self.state.mass_flux = [
                [fluxes[0] for fluxes in group] for group in zip(*transport.fluxes, strict=True)
            ]
        # The half-step values are read at a cell only as it is overwritten, so their fields serve again.
        self._moved = transport.centres if self.order == 2 else self.take_like_state()
        if not self.split.congested:
            self.next_state = self._moved
            complete = transport.last_launch(lambda cell: self.finish(cell, transport.advanced(cell)))
            return [], [transport.steps, complete, self.end_of_step()]

        (self._rhs,) = self.take(1)
        # Nothing comes back in through an outflow side.
        move: Operations = [
            transport.last_launch(self._move),
            self.state.fill(self._moved, 1, outflow=Edge(factor=0.0)),
        ]
        return [foresee, transport.steps, move, self.add_solver(self._rhs)], self._build_correction()

    def _build_correction(self) -> Operations:
        domain, solver = self.domain, self._solver
        steps = [domain.fill({solver.density: domain.edges()}, 1), solver.fill_pressure()]
        self.release([solver.trial, solver.crowding, self._rhs])
        self.next_state = self.take_like_state()
        step, (self._mobility, *stored) = self.derive(self._prepare_correction, self.order, domain.region(1))
        (self._midstep,) = stored or [solver.pressure]
        spent = stored if self.binding.tracks_flux else [self._mobility, *stored]
        steps += [step, domain.launch(self._complete).last_to_read(spent), self.end_of_step()]
        if self.binding.tracks_flux:
            steps.append(domain.launch(self._add_to_mass_flux, domain.region(0, 1)))
        return steps

    @property
    def _solver(self) -> PressureSolver:
        assert self.solver is not None
        return self.solver

    def _lasting_falls(self, cell: Cell) -> list[Value]:
        """Limited face by face: a limit on p₁ itself would leave a false front behind a moving one."""
        xp, now, before = cell.xp, self.history["p1"], self.history["p1_before"]
        has_history, noise, falls = xp.minimum(cell[self.lead] * 1e30, 1.0), self.noise_pressure(), []
        for axis in self.domain.axes:
            pair = cell, cell.shift(axis, -1)
            least = xp.minimum(*(xp.minimum(side[now], side[before]) for side in pair))
            unrest = sum_of([abs(side[now] - side[before]) for side in pair])
            cap = has_history * xp.maximum(_SMOOTH_FALL * least - _DOUBT * unrest - noise, 0.0)
            falls.append(_agreed(xp, _fall(cell, now, axis), _fall(cell, before, axis), cap))
        return falls

    def _push(self, cell: Cell, axis: int, fall: Field | Inline, density: Field | Inline) -> Value:
        """−λ∇p / ρ. The two cells of a face share its force by mass, so a thin cell is not flung away."""
        domain, pushes = self.domain, []
        for low, high in ((cell.shift(axis, -1), cell), (cell, cell.shift(axis, 1))):
            force = times(domain.aperture(high, axis), high[fall])
            pushes.append(force / (low[density] + high[density] + self.physics.resting))
        return (self.physics.lam / domain.spacing[axis]) / domain.open_volume(cell) * (pushes[0] + pushes[1])

    def _predicted_push(self, cell: Cell, axis: int) -> Value:
        total = Inline(lambda cell: sum_of([cell[fields[0]] for fields in self.state.groups]))
        return self._push(cell, axis, self._foreseen[axis], total)

    def _foreseen_outwards(self, cell: Cell) -> list[Value]:
        """The lasting fall towards each neighbour, in the operator's order."""
        return [fall for axis, f in enumerate(self._foreseen) for fall in (-cell[f], cell.shift(axis, 1)[f])]

    def _move(self, cell: Cell) -> None:
        conserved = self._transport.advanced(cell)
        for fields, values in zip(self._moved, conserved, strict=True):
            for field, value in zip(fields, values, strict=True):
                cell[field] = value
        rhs = sum_of([values[0] for values in conserved])
        if self._foreseen:
            links = zip(self._solver.operator.neighbours(cell), self._foreseen_outwards(cell), strict=True)
            sent = sum_of([times(weight, fall) for (weight, _), fall in links])
            rhs = rhs + cell[self._solver.k] / self.domain.open_volume(cell) * sent
        cell[self._rhs] = rhs

    def _outflows(self, cell: Cell) -> list[tuple[Value, Cell]]:
        """The mass, over k, that the pressure sends to each neighbour beyond what the predictor has sent."""
        pressure, neighbours = self._solver.pressure, self._solver.operator.neighbours(cell)
        falls = [cell[pressure] - other[pressure] for _, other in neighbours]
        if self._foreseen:
            falls = [fall - known for fall, known in zip(falls, self._foreseen_outwards(cell), strict=True)]
        return [(times(weight, fall), other) for (weight, other), fall in zip(neighbours, falls, strict=True)]

    def _prepare_correction(self, cell: Cell) -> list[Value]:
        """The mobility turns mass sent into the fraction of a cell that leaves: never more than it holds."""
        xp, solver = cell.xp, self._solver
        asked = sum_of([xp.maximum(sent, 0.0) for sent, _ in self._outflows(cell)])
        asked = (_KEPT * cell[solver.k]) / self.domain.open_volume(cell) * asked
        held = sum_of([cell[fields[0]] for fields in self._moved])
        mobility = cell[solver.k] / (xp.maximum(held, asked) + self.physics.resting)
        if self.order == 1:
            return [mobility]
        now, new = cell[self.history["p1"]], cell[solver.pressure]
        trend = cell[self.lead] * (now - cell[self.history["p1_before"]])
        return [mobility, new - 0.5 * _agreed(xp, new - now, trend, _SMOOTH_CHANGE * xp.minimum(new, now))]

    def _exchanges(self, cell: Cell) -> list[tuple[Value, Value, Cell]]:
        """For each neighbour: the fraction of this cell that goes there, and the fraction that comes."""
        xp, mobility = cell.xp, self._mobility
        return [
            (xp.maximum(sent, 0.0) * cell[mobility], xp.maximum(-sent, 0.0) * other[mobility], other)
            for sent, other in self._outflows(cell)
        ]

    def _complete(self, cell: Cell) -> None:
        xp, domain, physics, solver = cell.xp, self.domain, self.physics, self._solver
        exchanges, per_volume = self._exchanges(cell), 1 / domain.open_volume(cell)
        staying = 1 - times(per_volume, sum_of([going for going, _, _ in exchanges]))

        def exchanged(field: Field) -> Value:
            arriving = sum_of([coming * other[field] for _, coming, other in exchanges])
            return staying * cell[field] + times(per_volume, arriving)

        conserved = [[exchanged(field) for field in fields] for fields in self._moved]
        total = sum_of([values[0] for values in conserved])
        # The solver's density makes the forces on a face's two cells add up exactly.
        mass = self.travel(cell) * xp.minimum(cell[solver.density], 2 * total)
        for axis in domain.axes:
            fall = Inline(partial(_fall, pressure=self._midstep, axis=axis))
            impulse = mass * self._push(cell, axis, fall, solver.density)
            for values in conserved:
                values[1 + axis] = values[1 + axis] + times(physics.share(xp, values[0], total), impulse)
        # A cell that the explicit step overdrew must fail the step, even if the pressure has refilled it.
        for values, fields in zip(conserved, self._moved, strict=True):
            values[0] = xp.where(cell[fields[0]] < 0, cell[fields[0]], values[0])
        self.finish(cell, conserved)

    def _add_to_mass_flux(self, cell: Cell) -> None:
        for axis, (going, coming, below) in enumerate(self._exchanges(cell)[::2]):
            for fields, fluxes in zip(self._moved, self.state.mass_flux, strict=True):
                crossed = coming * below[fields[0]] - going * cell[fields[0]]
                crossed = crossed * (self.domain.spacing[axis] / cell[self.dt])
                cell[fluxes[axis]] = self.physics.speed * cell[fluxes[axis]] + crossed
