"""The terms that a model adds to its equations, as the compact scheme takes them.

They enter before the pressure solve, so that no term can carry the density past its limit. At second order
they are taken by the midpoint rule: once for the predictor, and once at the predicted state.
"""

from typing import NamedTuple

from sohx.models import answers
from sohx.models.state import Conserved, Primitive
from sohx.schemes.physics import Physics
from sohx.stencils.calculus import Cells, between
from sohx.stencils.notation import ahead, behind, xp
from sohx.stencils.parts import Value, Vector


class Added(NamedTuple):
    source: Conserved  # per unit of time
    drift: Vector  # at each face, the velocity of the added mass flux


def added(state: Primitive, time: Value, cells: Cells, physics: Physics) -> Added:
    model = physics.model

    def drift(axis: int) -> Value:
        # Each cell is asked with the gradient at this very face, so that diffusion has a compact stencil.
        upper, lower = (answers.mass_flux(model, physics.flow(state, time, (axis, side))) for side in (1, -1))
        flux = (
            0.5
            * (behind(upper[axis], axis) + lower[axis])
            * physics.binding.sampled_maps.unwalled(physics.cell, axis)
        )
        return flux * physics.inverse(between(state.rho, axis))

    per_mass = state._replace(carried=physics.limit.per_mass(state.carried))
    source = answers.sources(model, physics.flow(state, time), per_mass)
    occupied = state.rho > physics.resting
    is_open = sum(cells.aperture[a] + ahead(cells.aperture[a], a) for a in cells.axes) > 0
    rho = xp.where(is_open, source.rho, 0.0) if cells.cut else source.rho
    source = Conserved(rho, *(xp.where(occupied, part, 0.0) for part in source[1:]))
    return Added(physics.limit.with_newborn(source, state), cells.vector(drift))


def drifted(
    below: Primitive, above: Primitive, velocity: Value, aperture: Value, physics: Physics
) -> Conserved:
    """The upwind flux of everything at this velocity."""
    up, down = xp.maximum(velocity, 0.0), xp.minimum(velocity, 0.0)
    return aperture * (up * physics.conserved(below) + down * physics.conserved(above))


def added_rate(state: Primitive, time: Value, cells: Cells, physics: Physics) -> Conserved:
    """How fast the added terms change the conserved fields, to first order."""
    source, drift = added(state, time, cells, physics)
    fluxes = [
        drifted(behind(state, axis), state, drift[axis], cells.aperture[axis], physics) for axis in cells.axes
    ]
    return source - cells.face_div(fluxes)


def drift_rate(drift: Vector, cells: Cells) -> Value:
    """The share of a cell that the drift takes out of it per unit of time."""
    leaving = [cells.aperture[axis] * drift[axis] for axis in cells.axes]
    return sum(
        cells.per_length(xp.maximum(ahead(out, axis), 0.0) - xp.minimum(out, 0.0), axis)
        for axis, out in enumerate(leaving)
    )
