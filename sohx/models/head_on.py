"""Flocks that meet exactly head on, for which SOH does not say which way they turn."""

import numpy as np

from sohx.models.state import State

_ALIGNED = 1 - 1e-6  # the cosine of a thousandth of a radian or so
# The turn spreads inwards from the ends of a front. On a longer one, rounding has decided before it arrives.
_LONG_FRONT = 80  # cells


def head_on_front(state: State) -> int:
    """The length in cells of a head-on front along the grid that is long or has no ends; or 0. Collective."""
    domain, fields, longest = state.domain, state.fields(), 0
    for axis in domain.axes:
        rho, q = (
            domain.backend.read(field[0], domain.region(1, 0)) for field in (fields.rho, fields.q[axis])
        )
        own = (slice(-domain.points.shape[0], None), slice(1, None))
        forth, back = np.roll(q > _ALIGNED * rho, 1, 1 - axis)[own], (q < -_ALIGNED * rho)[own]
        faces = forth & back
        if "wall" in domain.kinds[axis] and (axis == 0 or domain.rows.start == 0):
            np.moveaxis(faces, 1 - axis, 0)[0] = False  # a flock and its mirror image
        length = sum(domain.ranks.allgather(int(faces.sum())))
        if length >= min(_LONG_FRONT, domain.grid.shape[axis]):
            longest = max(longest, length)
    return longest
