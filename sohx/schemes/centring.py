"""Second order in time for p₁, from its history and with no second solve.

A p₁ that changes smoothly is centred in time. Centring does not damp, and the front of a jam would ring, so
it goes only as far as p₁ is steady: at a front or a blow the step is backward Euler. The limits are clips,
since a steep switch would amplify rounding until symmetries break.
"""

from sohx.elliptic import Jam
from sohx.schemes.load import falls
from sohx.stencils.calculus import Cells, agreed
from sohx.stencils.notation import behind, xp
from sohx.stencils.parts import Value, Vector

# The share of itself by which a resolved p₁ changes at most, in a step or across a face. Any share gives
# second order once the cells are fine enough; a larger one gives it sooner, and damps fronts less.
_RESOLVED = 0.1


def steadiness(one: Value, other: Value, jam: Jam) -> Value:
    """How much of p₁ may be centred, given two of its values a step apart."""
    return xp.maximum(_RESOLVED * xp.minimum(one, other) - abs(one - other) - jam.noise, 0.0)


def lasting_falls(jam: Jam, weight: Vector, cells: Cells) -> Vector:
    """The part of the net fall across each face, of p₁ and of a `weight`, that has lasted two steps.

    It is limited face by face: a limit on p₁ itself would leave a false front behind a moving one.
    """
    steady = steadiness(jam.now, jam.before, jam)
    cap = cells.vector(lambda axis: xp.minimum(steady, behind(steady, axis))) + abs(weight)
    lasting = agreed(falls(jam.now, cells) + weight, falls(jam.before, cells) + weight, cap)
    return cells.vector(lambda axis: xp.where(jam.lead > 0, lasting[axis], 0.0))


def at_midstep(new: Value, jam: Jam) -> Value:
    """p₁ in the middle of the step, given the `new` one at the horizon."""
    cap = xp.minimum(steadiness(new, jam.now, jam), steadiness(jam.now, jam.before, jam))
    rise = agreed(new - jam.now, jam.lead * (jam.now - jam.before), cap)
    return new - (1 - 0.5 * jam.part) * rise
