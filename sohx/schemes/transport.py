"""The explicit part of the compact scheme: (3.4)–(3.5) with p₀ alone, by fluxes across faces."""

from sohx.models.state import Conserved, Primitive
from sohx.schemes.added import Added, added, drifted
from sohx.schemes.base import Given, Stepped
from sohx.schemes.fluxes import Flux, hllc, rusanov
from sohx.schemes.predictor import halfway, limited_slopes
from sohx.schemes.settling import level_at_surface, stilling
from sohx.schemes.splitting import half_relaxed
from sohx.schemes.walls import drained, wall_forces
from sohx.stencils.calculus import across
from sohx.stencils.notation import ahead, behind, cached, stored, xp
from sohx.stencils.parts import Value, Vector, unit

_STRONG_JUMP = 0.2  # of the density across two cells, over its sum on both sides


def transport(old: Conserved, given: Given, foreseen: Value = 0.0) -> Stepped:
    """U − dt ∇·F, and then the forces. At second order, F is taken between MUSCL–Hancock states.

    `foreseen` is what p₁ adds to the momentum in half a step, as far as that is known before the solve.
    """
    cells, physics = given.cells, given.physics
    centre = physics.primitive(old)
    centre = stored(centre if given.order == 2 else drained(centre, given))
    faces = [(centre, centre) for _ in cells.axes]
    if given.order == 2:
        slopes = [cached(slopes_along(centre, axis, given)) for axis in cells.axes]
        # A source need not be symmetric about a wall, but the states at its two sides must be.
        centre = given.sides.mirrored(drained(halfway(centre, slopes, foreseen, given), given))
        faces = [(_not_negative(centre - slope), _not_negative(centre + slope)) for slope in slopes]
    elif physics.is_forced and given.jam is None:
        # Mass must fall as it gains speed, or the force would make energy. With a jam, the solve sees to it.
        falling = given.sides.mirrored(
            centre._replace(u=centre.u + 0.5 * given.dt * physics.acceleration(centre))
        )
        faces = [(falling, falling) for _ in cells.axes]
    source, drift = added_terms(old, centre, given)
    fluxes = [
        Flux(*stored(*face_flux(behind(upper, axis), lower, axis, old.rho, drift[axis], given)))
        for axis, (lower, upper) in enumerate(faces)
    ]
    start = half_relaxed(old, given) if given.order == 2 else old
    moved = start - given.travel * cells.face_div([flux.advected for flux in fluxes]) + given.dt * source

    midway = 0.5 * (old.rho + moved.rho)
    pressure_gradient = cells.vector(lambda axis: cells.per_length(across(fluxes[axis].pressure, axis), axis))
    wall_pressure, wall_drag = wall_forces(centre, given) if cells.cut else (0.0, 0.0)
    q = moved.q - given.travel * (physics.share(midway) * (pressure_gradient + wall_pressure) + wall_drag)
    # Mass that crossed a face with half of the force's kick needs only the other half.
    kicked = given.order == 2 or given.jam is None
    q = q + given.dt * (xp.minimum(midway, 2 * moved.rho) if kicked else moved.rho) * physics.acceleration(
        centre
    )
    return Stepped(moved._replace(q=q), physics.speed * cells.vector(lambda axis: fluxes[axis].advected.rho))


def added_terms(old: Conserved, midway: Primitive, given: Given) -> Added:
    """At the start of the step at first order, and at the predicted state at second."""
    physics = given.physics
    if not physics.has_terms:
        return Added(0.0 * old, Vector(0.0, 0.0))
    if given.order == 1:
        return added(physics.primitive(old), physics.time, given.cells, physics)
    state = physics.primitive(given.sides.continued(physics.conserved(midway)))
    return added(state, physics.time + 0.5 * given.dt, given.cells, physics)


def slopes_along(state: Primitive, axis: int, given: Given) -> Primitive:
    slopes = limited_slopes(state, axis, given)
    return level_at_surface(slopes, state.rho, axis, given) if given.physics.is_forced else slopes


def face_flux(below: Primitive, above: Primitive, axis: int, rho: Value, drift: Value, given: Given) -> Flux:
    physics, aperture = given.physics, given.cells.aperture[axis]
    if physics.is_gas:
        advected, pressure = hllc(below, above, axis, aperture, physics, shock_along(rho, axis, given))
    else:
        advected, pressure = rusanov(below, above, axis, aperture, physics)
    if given.jam is not None:
        advected = advected._replace(q=advected.q + stilling(below, above, axis, given))
    if physics.has_terms:
        advected = advected + drifted(below, above, drift * (1 / physics.speed), aperture, physics)
    if (outward := given.sides.outward(axis)) is not None:  # nothing comes in through an outflow side
        advected = xp.where(outward * advected.rho < 0, 0.0, advected)
    if physics.groups == 1:  # it takes the whole pressure, which is then part of its momentum flux
        return Flux(advected._replace(q=advected.q + unit(axis) * pressure), 0.0)
    return Flux(advected, pressure)


def shock_along(rho: Value, axis: int, given: Given) -> Value:
    """1 where a strong shock runs along a face. Undamped shear would grow a carbuncle there."""
    if len(given.cells.axes) == 1:
        return 0.0
    pair = rho + behind(rho, axis)
    one, other = behind(pair, 1 - axis), ahead(pair, 1 - axis)
    contrast = (other - one) / (other + one + given.physics.resting)
    return xp.minimum((contrast * contrast) * (1 / _STRONG_JUMP**2), 1.0)


def _not_negative(state: Primitive) -> Primitive:
    return state._replace(rho=xp.maximum(state.rho, 0.0))
