"""What the walls inside the box do to the cells beside them."""

from sohx.models.state import Primitive
from sohx.schemes.base import Given
from sohx.schemes.fluxes import face_speed
from sohx.schemes.settling import lacking_speed
from sohx.stencils.notation import ahead, xp
from sohx.stencils.parts import Value, Vector, dot


def drained(state: Primitive, given: Given) -> Primitive:
    """The state after the flow away from the wall has thinned a partly open cell for half a step, implicitly.

    A step lets a flow along the wall take at most what the cell holds. A flow away from it takes
    dt/2 · `away` more of what the faces see, so with this density they never overdraw the cell.
    """
    cells = given.cells
    if not cells.has_slivers:
        return state
    away = xp.where(cells.volume < 1, xp.maximum(-dot(cells.wall, state.u), 0.0), 0.0)
    away = away * given.physics.coefficients(state).mass
    return state._replace(rho=state.rho / (1 + (0.5 * given.travel) * away))


def wall_forces(state: Primitive, given: Given) -> tuple[Vector, Vector]:
    """The momentum that the walls in a cut cell take, per volume and time: by the pressure, and by drag.

    The drag is the Rusanov flux against a mirror image. Both act along the wall's normal, so a flow slips.
    """
    cells, physics, (rho, u, _) = given.cells, given.physics, state
    pressure, c = physics.flux_pressure(state), physics.coefficients(state).momentum
    wall, p1 = cells.wall, given.jam.now if given.jam else 0.0
    facing = wall * min(cells.spacing)
    normal = facing * (1 / xp.sqrt(dot(facing, facing) + 1e-30))

    def upwinding(speed: Value, spacing: Value) -> Value:
        return face_speed(speed, state, physics) + lacking_speed(abs(speed), p1, rho, spacing, given)

    towards = dot(normal, u)
    reflected = rho * towards * (c * towards + upwinding(towards, dot(normal * normal, cells.spacing)))

    def drag(axis: int) -> Value:
        # Walls on both sides leave no net normal.
        shut = cells.aperture[axis] + ahead(cells.aperture[axis], axis) <= 0
        squeezed = rho * u[axis] * upwinding(u[axis], cells.spacing[axis]) * (2 / cells.spacing[axis])
        return xp.where(shut, squeezed, wall[axis] * reflected)

    return wall * pressure, cells.vector(drag)
