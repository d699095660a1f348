"""What the walls inside the box do to the cells beside them."""

from sohx.models.state import Primitive
from sohx.schemes.base import Given
from sohx.schemes.fluxes import face_speed
from sohx.stencils.calculus import across
from sohx.stencils.notation import ahead, xp
from sohx.stencils.parts import Value, Vector, dot


def wall_forces(state: Primitive, given: Given) -> tuple[Vector, Vector]:
    """The momentum that the walls in a cut cell take, per volume and time: by the pressure, and by drag.

    The drag is the Rusanov flux against a mirror image, along the wall's true normal, so a staircase slips.
    """
    cells, physics, (rho, u, _) = given.cells, given.physics, state
    pressure, sound_squared = physics.explicit_pressure(rho)
    wall = cells.vector(lambda axis: cells.per_length(-across(cells.aperture[axis], axis), axis))
    facing = wall * min(cells.spacing)
    towards = dot(facing, u) * (1 / xp.sqrt(dot(facing, facing) + 1e-30))
    reflected = rho * towards * (physics.c * towards + face_speed(towards, sound_squared, physics))

    def drag(axis: int) -> Value:
        # Walls on both sides leave no net normal.
        shut = cells.aperture[axis] + ahead(cells.aperture[axis], axis) <= 0
        squeezed = rho * u[axis] * face_speed(u[axis], sound_squared, physics) * (2 / cells.spacing[axis])
        return xp.where(shut, squeezed, wall[axis] * reflected)

    return wall * pressure, cells.vector(drag)
