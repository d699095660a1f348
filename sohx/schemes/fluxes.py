"""What crosses a face, given the states on its two sides."""

from typing import Any, NamedTuple

from sohx.pressure import Value
from sohx.schemes.physics import Physics

_TINY = 1e-30  # keeps a quotient defined between two empty cells
# Roundings by which waves outrun the flow at least. Where a tiny speed of sound would be swallowed, a cell
# that the pressure pushes must still be sent some mass to carry that momentum.
_MARGIN = 16


class Side(NamedTuple):
    """Each group's ρ, velocity and carried quantities; λ p₀; and the square of the speed of sound."""

    groups: list[list[Value]]
    pressure: Value
    sound_squared: Value


def face_speed(xp: Any, physics: Physics, u: Value, sound_squared: Value) -> Value:
    """At least |u|, so that the mass flux is a flow out of each of its two cells, never a debt."""
    return xp.maximum(physics.wave_speed(xp, u, sound_squared), (1 + _MARGIN * physics.roundoff) * abs(u))


def rusanov(xp: Any, physics: Physics, below: Side, above: Side, axis: int, aperture: Value) -> list[Value]:
    """The face's pressure, then each group's fluxes without it. Needs only a bound on the wave speeds."""
    half_open = 0.5 * aperture
    fluxes = [half_open * (below.pressure + above.pressure)]
    for low, high in zip(below.groups, above.groups, strict=True):
        u_low, u_high = low[1 + axis], high[1 + axis]
        speed = xp.maximum(
            face_speed(xp, physics, u_low, below.sound_squared),
            face_speed(xp, physics, u_high, above.sound_squared),
        )
        mass_low, mass_high = half_open * low[0], half_open * high[0]
        mass = momentum = mass_low * (u_low + speed), mass_high * (u_high - speed)
        if physics.c != 1:
            momentum = mass_low * (physics.c * u_low + speed), mass_high * (physics.c * u_high - speed)
        fluxes.append(mass[0] + mass[1])
        for index in range(1, len(low)):
            up, down = momentum if index < 3 else mass
            fluxes.append(up * low[index] + down * high[index])
    return fluxes


def hllc(
    xp: Any, physics: Physics, below: Side, above: Side, axis: int, aperture: Value, damping: Value
) -> list[Value]:
    """As `rusanov`, but sharper, for a gas: its waves are sound at u ± c and shear that rides on the mass.

    `damping` goes from 0, which leaves shear alone, to 1, which smears it as HLL does.
    """
    (low,), (high,) = below.groups, above.groups
    u_low, u_high = low[1 + axis], high[1 + axis]
    c_low, c_high = (
        xp.maximum(xp.sqrt(side.sound_squared), (_MARGIN * physics.roundoff) * abs(u))
        for side, u in ((below, u_low), (above, u_high))
    )
    slowest = xp.minimum(xp.minimum(u_low - c_low, u_high - c_high), -_TINY)
    fastest = xp.maximum(xp.maximum(u_low + c_low, u_high + c_high), _TINY)
    per_speed = aperture / (fastest - slowest)
    from_low, from_high = fastest * per_speed, -slowest * per_speed
    up, down = from_low * low[0] * (u_low - slowest), from_high * high[0] * (u_high - fastest)
    cancelled = (1 - damping) * xp.minimum(up, -down)
    fluxes = [from_low * below.pressure + from_high * above.pressure, up + down]
    for index in range(1, len(low)):
        forth, back = (up, down) if index == 1 + axis else (up - cancelled, down + cancelled)
        fluxes.append(forth * low[index] + back * high[index])
    return fluxes
