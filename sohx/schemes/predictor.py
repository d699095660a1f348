"""Hancock's predictor: limited slopes in each cell, and the state half a step on."""

from sohx.models.state import Primitive
from sohx.schemes.base import Given
from sohx.stencils.calculus import Cells, half_slope
from sohx.stencils.notation import ahead, xp
from sohx.stencils.parts import Value, dot, total

# The density changes across a cell by at most this share of itself, so less flows out than is in.
_STEEPEST = 0.6


def limited_slopes(state: Primitive, axis: int, cells: Cells) -> Primitive:
    """The change from a cell's centre to its upper face. Beside a wall there is none."""
    slopes, steepest = half_slope(state, axis), (0.5 * _STEEPEST) * state.rho
    slopes = slopes._replace(rho=xp.clip(slopes.rho, -steepest, steepest))
    if not cells.cut:
        return slopes
    return xp.where(cells.aperture[axis] * ahead(cells.aperture[axis], axis) > 0, slopes, 0.0)


def halfway(start: Primitive, slopes: list[Primitive], foreseen: Value, given: Given) -> Primitive:
    """Half a step of the equations in non-conservative form, and then of the relaxation:

    ρ_t + ∇·(ρu) = 0,    u_t + c u·∇u + (c − 1) u ∇·(ρu)/ρ + s λ∇p/ρ = a,    w_t + u·∇w = 0
    """
    cells, physics, (rho, u, carried) = given.cells, given.physics, start
    c, inverse, half_dt = physics.c, physics.inverse(rho), 0.5 * given.dt
    # A slope spans half a cell, so `courant` times it is dt/2 times a derivative.
    courant = cells.vector(lambda axis: given.travel * (1 / cells.spacing[axis]))
    advected = dot(courant * u, slopes)
    thinning = advected.rho + rho * dot(courant, [slopes[axis].u[axis] for axis in cells.axes])
    stiffness = physics.explicit_pressure(rho)[1] * (1 / physics.takers)
    pushed = given.sides.free() * foreseen - courant * stiffness * cells.vector(
        lambda axis: total(slopes[axis].rho)
    )

    moved = Primitive(
        rho=xp.maximum(rho - thinning, 0.0),
        u=u - c * advected.u - (c - 1) * thinning * inverse * u + physics.share(rho) * pushed * inverse,
        carried=carried - advected.carried,
    )
    moved = moved._replace(u=moved.u + half_dt * given.sides.free() * physics.acceleration(start))
    return moved._replace(u=xp.where(rho > physics.resting, physics.relax(moved, u, half_dt), 0.0))
