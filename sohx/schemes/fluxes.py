"""What crosses a face, given the states below and above it."""

from typing import NamedTuple

from sohx.models.state import Conserved, Primitive
from sohx.schemes.physics import Physics
from sohx.stencils.notation import xp
from sohx.stencils.parts import Value, Vector

_TINY = 1e-30  # keeps a quotient defined between two empty cells


class Flux(NamedTuple):
    """The pressure λ p₀ is apart from the rest, since groups take different shares of it."""

    advected: Conserved
    pressure: Value


def face_speed(u: Value, state: Primitive, physics: Physics) -> Value:
    """At least |u|, so that the mass flux is a flow out of each of its two cells, never a debt.

    Where a tiny speed of sound would be swallowed, a cell that the pressure pushes must still be sent some
    mass to carry that momentum, so waves outrun the flow by a margin.
    """
    if physics.varies:
        wave = physics.local_wave_speed(u, state)
    else:
        wave = physics.wave_speed(u, physics.explicit_pressure(state)[1])
    return xp.maximum(wave, (1 + physics.margin) * abs(physics.coefficients(state).mass * u))


def rusanov(below: Primitive, above: Primitive, axis: int, aperture: Value, physics: Physics) -> Flux:
    """½ (F(below) + F(above)) − ½ s (U(above) − U(below)), where s bounds the wave speeds."""
    up, down = face_speed(below.u[axis], below, physics), face_speed(above.u[axis], above, physics)
    # Under a force each side keeps its own speed, or a falling tail would lift the surface beneath it.
    if not physics.is_forced:
        up = down = xp.maximum(up, down)
    elif physics.limit.varies:  # but they share their sound, which jumps at a contact
        up = xp.maximum(up, face_speed(below.u[axis], above, physics))
        down = xp.maximum(down, face_speed(above.u[axis], below, physics))
    up, down = (
        physics.limit.upwinding(wave, abs(physics.coefficients(side).mass * side.u[axis]), side, other)
        for wave, side, other in ((up, below, above), (down, above, below))
    )
    up, down = up + physics.source_speed, down + physics.source_speed  # sources do not upwind their waves

    def sent(side: Primitive, wave: Value) -> Conserved:
        half, u, local = 0.5 * aperture * side.rho, side.u[axis], physics.coefficients(side)
        mass, momentum = half * (local.mass * u + wave), half * (local.momentum * u + wave)
        return Conserved(mass, momentum * side.u, mass * physics.limit.per_mass(side.carried))

    pressure = physics.flux_pressure(below) + physics.flux_pressure(above)
    return Flux(sent(below, up) + sent(above, -down), 0.5 * aperture * pressure)


def hllc(
    below: Primitive, above: Primitive, axis: int, aperture: Value, physics: Physics, damping: Value
) -> Flux:
    """As `rusanov`, but sharper, for a gas: its waves are sound at u ± c and shear that rides on the mass.

    `damping` goes from 0, which leaves shear alone, to 1, which smears it as HLL does.
    """
    (p_below, sound_below), (p_above, sound_above) = (physics.explicit_pressure(s) for s in (below, above))
    u_below, u_above = below.u[axis], above.u[axis]
    c_below = xp.maximum(xp.sqrt(sound_below), physics.margin * abs(u_below))
    c_above = xp.maximum(xp.sqrt(sound_above), physics.margin * abs(u_above))
    slowest = xp.minimum(xp.minimum(u_below - c_below, u_above - c_above), -_TINY)
    fastest = xp.maximum(xp.maximum(u_below + c_below, u_above + c_above), _TINY)
    per_speed = aperture / (fastest - slowest)
    from_below, from_above = fastest * per_speed, -slowest * per_speed

    up, down = from_below * below.rho * (u_below - slowest), from_above * above.rho * (u_above - fastest)
    cancelled = (1 - damping) * xp.minimum(up, -down)
    forth, back = up - cancelled, down + cancelled
    normal, shear = up * u_below + down * u_above, forth * below.u[1 - axis] + back * above.u[1 - axis]
    momentum = Vector(shear, normal) if axis else Vector(normal, shear)
    advected = Conserved(up + down, momentum, forth * below.carried + back * above.carried)
    return Flux(advected, from_below * p_below + from_above * p_above)
