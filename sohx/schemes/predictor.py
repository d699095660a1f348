"""Hancock's predictor: limited slopes in each cell, and the state half a step on."""

from sohx.models.state import Primitive
from sohx.schemes.added import added_rate
from sohx.schemes.base import Given
from sohx.schemes.fluxes import face_speed
from sohx.schemes.physics import Physics
from sohx.stencils.notation import ahead, xp
from sohx.stencils.parts import Value, Vector, dot, total

# The density changes across a cell by at most this share of itself, so less flows out than is in.
_STEEPEST = 0.6


def limited_slopes(state: Primitive, axis: int, given: Given) -> Primitive:
    """The change from a cell's centre to its upper face. Beside a wall there is none."""
    cells, slopes = given.cells, given.physics.limit.slopes(state, axis, 0.5 * _STEEPEST)
    if not cells.cut:
        return slopes
    return xp.where(cells.aperture[axis] * ahead(cells.aperture[axis], axis) > 0, slopes, 0.0)


def fastest_face(u: Value, state: Primitive, physics: Physics) -> Value:
    """The `face_speed` of a cell. If the coefficients vary, its thinnest face may be faster than any cell."""
    speed = face_speed(u, state, physics)
    if not physics.varies:
        return speed
    return xp.maximum(speed, face_speed(u, state._replace(rho=(1 - 0.5 * _STEEPEST) * state.rho), physics))


def halfway(start: Primitive, slopes: list[Primitive], foreseen: Value, given: Given) -> Primitive:
    """Half a step of the equations in non-conservative form, and then of the relaxation.

    With the coefficients m, c and b of `Coefficients`, and besides the added terms, they are

    ρ_t + ∇·(mρu) = 0,    w_t + m u·∇w = 0,    u_t + c u·∇u + u ∇·((c − m)ρu)/ρ + s λ∇(bp)/ρ = a
    """
    cells, physics, (rho, u, carried) = given.cells, given.physics, start
    (m, c, b), inverse, half_dt = physics.coefficients(start), physics.inverse(rho), 0.5 * given.dt
    # A slope spans half a cell, so `courant` times it is dt/2 times a derivative.
    courant = cells.vector(lambda axis: given.travel * (1 / cells.spacing[axis]))
    advected = dot(courant * u, slopes)
    spreading = advected.rho + rho * dot(courant, [slopes[axis].u[axis] for axis in cells.axes])
    m_slope, c_slope, b_slope = coefficient_slopes(start, slopes, given)
    pressure, stiffness = physics.explicit_law(start)
    filling_slope = cells.vector(lambda axis: total(physics.limit.filling_slope(start, slopes[axis])))
    pushed = given.sides.free() * foreseen - courant * (
        b * stiffness * (1 / physics.takers) * filling_slope + pressure * b_slope
    )
    lagging = (c - m) * spreading * inverse + dot(courant * u, c_slope - m_slope)

    moved = Primitive(
        rho=rho - m * spreading - rho * dot(courant * u, m_slope),
        u=u - c * advected.u - lagging * u + physics.share(rho) * pushed * inverse,
        carried=carried - m * physics.limit.moving(advected.carried),
    )
    if physics.has_terms:
        nudged = physics.conserved(start) + half_dt * added_rate(start, physics.time, cells, physics)
        moved = moved + given.sides.free() * given.sides.extended(physics.primitive(nudged) - start)
    moved = moved._replace(rho=xp.maximum(moved.rho, 0.0))
    moved = moved._replace(u=moved.u + half_dt * given.sides.free() * physics.acceleration(start))
    return moved._replace(u=xp.where(rho > physics.resting, physics.relax(moved, u, half_dt), 0.0))


def coefficient_slopes(state: Primitive, slopes: list[Primitive], given: Given) -> list[Vector]:
    """For each of the `Coefficients`, its change from a cell's centre to its upper faces."""
    physics = given.physics
    if not physics.varies:
        return [Vector(0.0, 0.0)] * 3
    ends = [
        zip(physics.coefficients(state + s), physics.coefficients(state - s), strict=True) for s in slopes
    ]
    by_axis = [[0.5 * (upper - lower) for upper, lower in pairs] for pairs in ends]
    return [given.cells.vector(rises.__getitem__) for rises in zip(*by_axis, strict=True)]
