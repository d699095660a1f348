"""The mixture's mass as p₁ meets it: at the faces, where the pressure and an exterior force are set off.

A cell takes the mean of its faces' net accelerations, so a jam whose faces are in balance stays at rest.
"""

from dataclasses import dataclass

from sohx.models.state import Conserved
from sohx.schemes.base import Given
from sohx.stencils.calculus import Cells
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


@dataclass(frozen=True)
class Load:
    """`lower` is the share of a cell's mass that goes with its lower face, by axis."""

    density: Value
    weight: Vector
    lower: Vector
    given: Given

    @classmethod
    def resting_on(
        cls, pressure: Value, density: Value, force: Vector, given: Given, *, extended: bool = True
    ) -> "Load":
        """Each face has half of a cell's mass, but at a free surface the mass lies on the face beneath it."""
        if not given.physics.is_forced:
            return cls(density, force, Vector(0.5, 0.5), given)
        lean = given.cells.vector(lambda axis: _lean(pressure, density, force[axis], axis, given))
        return cls(density, density * force, 0.5 + (given.sides.extended(lean) if extended else lean), given)

    def at_faces(self, value: Value, axis: int) -> Value:
        """An amount per volume, gathered from the two cells of each face."""
        return behind((1 - self.lower[axis]) * value, axis) + self.lower[axis] * value

    def as_falls(self, force: Vector) -> Vector:
        """The fall of pressure across each face that pushes as this force per volume does."""
        cells, lam = self.given.cells, self.given.physics.lam
        return cells.vector(lambda axis: self.at_faces(force[axis], axis) * (cells.spacing[axis] / lam))

    def acceleration(self, fall: Vector) -> Vector:
        """−λ∇p / ρ. The two cells of a face share its force by mass, so a thin cell is not flung away."""
        cells, physics = self.given.cells, self.given.physics

        def along(axis: int) -> Value:
            lower, mass = self.lower[axis], self.at_faces(self.density, axis) + physics.resting
            at_face = cells.aperture[axis] * fall[axis] / mass
            return physics.lam * cells.per_length(lower * at_face + (1 - lower) * ahead(at_face, axis), axis)

        return cells.vector(along)


def _lean(pressure: Value, density: Value, force: Value, axis: int, given: Given) -> Value:
    """How much more than half of a cell's mass goes with its lower face.

    The face that the force points away from keeps no more than fills the cell beyond it, or than the cell's
    own pressure can bear. It always keeps a trace, or that pressure would act on no mass at all.
    """
    physics = given.physics
    weight = density * force * (given.cells.spacing[axis] / physics.lam)
    borne = xp.where(abs(weight) > 0, pressure / abs(weight), 1.0)
    beyond = xp.where(weight < 0, ahead(density, axis), behind(density, axis))
    kept = xp.clip(xp.maximum(beyond * physics.inverse(density), borne), physics.roundoff, 0.5)
    return xp.where(weight < 0, 0.5 - kept, kept - 0.5)
