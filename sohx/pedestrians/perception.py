"""What people see of the crowd around them, and the velocity that they then want."""

from sohx.pedestrians.walking import TRACE, Sight, Walking
from sohx.stencils.calculus import Cells, jump
from sohx.stencils.notation import behind, xp
from sohx.stencils.parts import Value, Vector

_FAINTEST = 1e-12  # per m². Denormal numbers, into which an empty room would decay, are slow


def perceived(
    crowding: Value, rho: Value, usable: Value, elapsed: Value, walking: Walking, cells: Cells
) -> Value:
    """An explicit step of T ∂c/∂t = ρ − φc + ℓ²Δc, over the time `elapsed` · T, φ being the usable floor.

    So c is the number of people per usable area within about ℓ, and it never reaches through a wall.
    """
    change = rho - usable * crowding + walking.perception_length**2 * cells.laplacian(crowding)
    crowding = crowding + elapsed * change
    return xp.where(crowding > _FAINTEST, crowding, 0.0)


def sight(crowding: Value, heading: Vector, cells: Cells) -> Sight:
    return Sight(crowding, gradient(crowding, cells), heading)


def gradient(field: Value, cells: Cells) -> Vector:
    """∇f, which reaches through no wall."""
    return cells.open_grad(lambda axis: jump(field, axis))


def unevenness(rho: Value, cells: Cells) -> Vector:
    """∇ρ / ρ."""
    return cells.open_grad(lambda axis: jump(rho, axis) / (0.5 * (rho + behind(rho, axis) + TRACE)))
