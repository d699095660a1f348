"""The second half of every step: the model's relaxation, (3.6)–(3.7), split from the transport."""

from sohx.models.state import Conserved
from sohx.schemes.base import Given
from sohx.stencils.notation import xp


def relaxed(old: Conserved, moved: Conserved, given: Given) -> Conserved:
    """The state after the relaxation, given the states before and after the transport.

    At second order this is Strang splitting. The fluxes have seen the first half already, through the
    half-step predictor, so only its direct effect on the cell's momentum is left to add.
    """
    physics, dt = given.physics, given.dt
    before, after = physics.primitive(old), physics.primitive(moved)
    if given.order == 2:
        first_half = physics.relax(before, before.u, 0.5 * dt) - before.u
        kick = first_half + physics.splitting_correction(after, before.u, dt)
        old_share = xp.where(
            old.rho > physics.resting, xp.minimum(old.rho * physics.inverse(moved.rho), 2.0), 0.0
        )
        after, dt = after._replace(u=after.u + old_share * kick), 0.5 * dt
    return moved._replace(q=moved.rho * physics.relax(after, before.u, dt))
