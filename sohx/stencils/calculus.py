"""Difference operators on a grid of equal cells, which walls may cut.

Faces come by axis, and a cell holds the value of its lower face.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sohx.stencils.notation import ahead, behind, xp
from sohx.stencils.parts import Value, Vector


def jump(field: Value, axis: int) -> Value:
    """The rise of a field across each face."""
    return field - behind(field, axis)


def between(field: Value, axis: int) -> Value:
    """The mean of the two cells of each face."""
    return 0.5 * (behind(field, axis) + field)


def across(faces: Value, axis: int) -> Value:
    """A cell's upper face less its lower one."""
    return ahead(faces, axis) - faces


def half_slope(field: Value, axis: int) -> Value:
    """The rise from a cell's centre to its upper face, by the monotonised central limiter."""
    below, above = jump(field, axis), ahead(jump(field, axis), axis)
    least, most = xp.minimum(xp.maximum(below, above), 0.0), xp.maximum(xp.minimum(below, above), 0.0)
    return xp.clip(0.25 * (below + above), least, most)


def agreed(one: Value, other: Value, cap: Value) -> Value:
    """The smaller in size of two values, and at most `cap`; 0 if their signs differ."""
    return xp.clip(one, xp.maximum(xp.minimum(other, 0.0), -cap), xp.minimum(xp.maximum(other, 0.0), cap))


@dataclass(frozen=True)
class Cells:
    """`aperture` is the open fraction of each face and `volume` that of each cell: 1 unless `cut`.

    A sliver is a cell that is less open than one of its faces. It holds at least the mean of opposite ones.
    """

    spacing: tuple[float, ...]
    aperture: Vector
    volume: Value
    cut: bool
    has_slivers: bool = False

    @property
    def axes(self) -> range:
        return range(len(self.spacing))

    @property
    def wall(self) -> Vector:
        """The walls in a cell: their area per open volume, along their normal into the solid."""
        return self.vector(lambda axis: self.per_length(-across(self.aperture[axis], axis), axis))

    def vector(self, along: Callable[[int], Value]) -> Vector:
        """The vector with these parts, and 0 along an axis that the grid does not have."""
        return Vector(*(along(axis) if axis in self.axes else 0.0 for axis in (0, 1)))

    def per_length(self, difference: Value, axis: int) -> Value:
        """A difference across a cell, over the cell's open length."""
        return difference * (1 / self.spacing[axis]) * (1 / self.volume)

    def grad(self, field: Value) -> Vector:
        """∇f by centred differences, which know nothing of cut cells."""
        return self.vector(lambda axis: self._centred(field, axis))

    def div(self, flux: Vector) -> Value:
        """∇·F by centred differences."""
        return sum(self._centred(flux[axis], axis) for axis in self.axes)

    def face_div(self, flux: Sequence[Value]) -> Value:
        """∇·F from what crosses each face."""
        return sum(across(flux[axis], axis) * (1 / self.spacing[axis]) for axis in self.axes) * (
            1 / self.volume
        )

    def open_grad(self, jumps: Callable[[int], Value]) -> Vector:
        """∇f from its jumps across a cell's two faces, each counted as far as it is open."""

        def along(axis: int) -> Value:
            rise = self.aperture[axis] * jumps(axis)
            return self.per_length(0.5 * (rise + ahead(rise, axis)), axis)

        return self.vector(along)

    def laplacian(self, field: Value) -> Value:
        """Δf, with no flux through walls."""
        return self.face_div(
            self.vector(lambda axis: self.aperture[axis] * jump(field, axis) * (1 / self.spacing[axis]))
        )

    def _centred(self, field: Value, axis: int) -> Value:
        return 0.5 * ((ahead(field, axis) - behind(field, axis)) * (1 / self.spacing[axis]))
