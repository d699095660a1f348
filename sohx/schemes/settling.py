"""What lets a jam come to rest, although the fluxes' own damping vanishes with its speed."""

from sohx.models.state import Primitive
from sohx.schemes.base import Given
from sohx.stencils.notation import ahead, behind, xp
from sohx.stencils.parts import Value, Vector, total, unit


def level_at_surface(slopes: Primitive, rho: Value, axis: int, given: Given) -> Primitive:
    """The thin tail above a free surface falls freely, and says nothing of the velocity's slope beneath."""
    fullness = xp.minimum(behind(rho, axis), ahead(rho, axis)) * given.physics.inverse(rho)
    return slopes._replace(u=slopes.u * xp.minimum(2 * fullness, 1.0))


def stilling(below: Primitive, above: Primitive, axis: int, given: Given) -> Vector:
    """A flux of momentum that damps a jump in the normal velocity, to which the faces' mass flux is blind."""
    cells, u_below, u_above = given.cells, below.u[axis], above.u[axis]
    pressure = 0.5 * (given.jam.now + behind(given.jam.now, axis)) if given.jam else 0.0
    speed = xp.maximum(abs(u_below), abs(u_above))
    lacking = lacking_speed(speed, pressure, 0.5 * (below.rho + above.rho), cells.spacing[axis], given)
    return unit(axis) * (
        0.5 * cells.aperture[axis] * xp.minimum(below.rho, above.rho) * lacking * (u_below - u_above)
    )


def lacking_speed(speed: Value, pressure: Value, rho: Value, spacing: Value, given: Given) -> Value:
    """What the flow's own upwinding lacks of √(λp₁/ρ), the speed of a stream that p₁ could stop.

    A quarter of a cell per horizon is the most that is stable beside a flow along both axes.
    """
    if given.jam is None:
        return 0.0
    stoppable = xp.sqrt(given.physics.lam * pressure / (total(rho) + given.physics.resting))
    return xp.maximum(xp.minimum(stoppable, 0.25 * spacing * given.jam.part / given.travel) - speed, 0.0)
