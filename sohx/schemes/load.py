"""The mixture's mass as p₁ meets it: at the faces, where the pressure and an exterior force are set off.

A cell takes the mean of its faces' net accelerations, so a jam whose faces are in balance stays at rest.
"""

from typing import NamedTuple

from sohx.models.state import Conserved
from sohx.schemes.base import Given
from sohx.stencils.calculus import Cells, between, jump
from sohx.stencils.notation import ahead, behind, xp
from sohx.stencils.parts import Value, Vector, total


def falls(pressure: Value, cells: Cells) -> Vector:
    """How much a pressure falls across each face."""
    return cells.vector(lambda axis: behind(pressure, axis) - pressure)


def mean_force(state: Conserved, given: Given) -> Vector:
    """The exterior acceleration of all groups together, in the units of λ∇p / ρ."""
    physics = given.physics
    if not physics.is_forced:
        return Vector(0.0, 0.0)
    mass = state.rho + physics.resting  # the force is known in empty cells too, which may fill
    mean = total(mass * physics.acceleration(physics.primitive(state))) / total(mass)
    return given.sides.extended(mean * (1 / (physics.speed * physics.takers)))


class Borne(NamedTuple):
    """At each face, a pressure set against the weight of the cells."""

    net: Vector  # the fall of pressure that would push as the two do together
    weight: Vector  # the weight's part in that
    share: Vector  # the weight over its nominal value, at most 1


def as_falls(force: Vector, given: Given) -> Vector:
    """The fall of pressure across each face that pushes as this force per volume does."""
    cells, lam = given.cells, given.physics.lam
    return cells.vector(lambda axis: between(force[axis], axis) * (cells.spacing[axis] / lam))


def borne(pressure: Value, density: Value, force: Vector, given: Given) -> Borne:
    """Near a free surface the grid does not know the mass between two cell centres.

    At rest its density lies anywhere between theirs, so whichever the pressure can bear is taken. The leeway
    fades where the pressure is smooth, and is of second order there.
    """
    cells, fall = given.cells, falls(pressure, given.cells)
    if not given.physics.is_forced:
        return Borne(fall, Vector(0.0, 0.0), Vector(1.0, 1.0))
    nominal, pull = as_falls(density * force, given), as_falls(force, given)

    def leeway(axis: int) -> Value:
        mean = between(pressure, axis)
        contrast = xp.where(mean > 0, 0.5 * abs(fall[axis]) / mean, 0.0)
        return 0.5 * contrast * xp.maximum(jump(density, axis) * pull[axis], 0.0)  # if the denser is beneath

    weight = xp.clip(-fall, nominal - cells.vector(leeway), nominal + cells.vector(leeway))
    share = cells.vector(
        lambda axis: xp.where(abs(nominal[axis]) > 0, xp.clip(weight[axis] / nominal[axis], 0.0, 1.0), 1.0)
    )
    return Borne(fall + weight, weight, share)


def acceleration(load: Borne, density: Value, force: Vector, given: Given) -> Vector:
    """F − λ∇p / ρ. The two cells of a face share its force by mass, so a thin cell is not flung away."""
    cells, physics = given.cells, given.physics

    def along(axis: int) -> Value:
        at_face = cells.aperture[axis] * load.net[axis] / (between(density, axis) + physics.resting)
        mean = (0.5 * physics.lam) * cells.per_length(at_face + ahead(at_face, axis), axis)
        if not physics.is_forced:
            return mean
        # The weight that the faces leave out falls as the rest does, so that a free fall is exact.
        counted, pull = 0.5 * (load.share[axis] + ahead(load.share[axis], axis)), force[axis]
        falling = xp.where(counted > 0, mean / counted, pull)
        return mean + (1 - counted) * xp.clip(falling, xp.minimum(pull, 0.0), xp.maximum(pull, 0.0))

    return cells.vector(along)
