"""The model's relaxation, (3.6)–(3.7), split from the transport: after it, and at order 2 half before it."""

from sohx.models.state import Conserved
from sohx.schemes.base import Given
from sohx.stencils.notation import xp


def half_relaxed(old: Conserved, given: Given) -> Conserved:
    """The state after the first half of Strang's splitting, which the transport starts from at order 2."""
    physics, before = given.physics, given.physics.primitive(old)
    change = physics.relax(before, before.u, 0.5 * given.dt) - before.u
    return old._replace(q=old.q + xp.where(old.rho > physics.resting, old.rho, 0.0) * change)


def relaxed(old: Conserved, moved: Conserved, given: Given) -> Conserved:
    """The state after the relaxation that ends a step, given the states at its start and after transport."""
    physics, dt = given.physics, given.dt
    before, after = physics.primitive(old), physics.primitive(moved)
    if given.order == 2:
        # The correction is a force on the mass at the start, which the mean mass of the step has to follow.
        # So a cell that fills from nothing forgets its past, and one that empties is not flung about.
        weight = old.rho * physics.inverse(0.5 * (old.rho + moved.rho))
        start = physics.relax(before, before.u, 0.5 * dt)
        corrected = after.u + weight * physics.splitting_correction(after, start, dt)
        after, dt = after._replace(u=corrected), 0.5 * dt
    return moved._replace(q=moved.rho * physics.relax(after, before.u, dt))
