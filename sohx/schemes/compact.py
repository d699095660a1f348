"""The default scheme: explicit transport, then a five-point implicit pressure that moves mass across faces.

It takes one pressure solve per step at either order. At second order the predictor feels the part of ∇p₁
that has lasted two steps, the solve corrects only for the rest, and the momentum takes p₁ at mid-step. A
smooth p₁ is thus centred in time. Centring does not damp, and a jam front would ring, so it is capped at a
share of p₁: a front or a blow is treated by backward Euler.
"""

from sohx.elliptic import Jam
from sohx.models.state import Conserved, Primitive
from sohx.schemes.base import Given, Scheme, Stepped
from sohx.schemes.fluxes import face_speed
from sohx.schemes.physics import Physics
from sohx.schemes.splitting import relaxed
from sohx.schemes.transport import transport
from sohx.stencils.calculus import Cells, across
from sohx.stencils.notation import ahead, behind, stored, xp
from sohx.stencils.parts import Value, Vector, total

_KEPT = 1.001  # a cell asked for all it holds keeps a thousandth, so that rounding cannot overdraw it
_LARGEST_KICK = 0.1  # of the predictor's implicit pressure, in cells per step
# Shares of p₁. The caps are clips, as a steep switch would amplify rounding until symmetries break.
_SMOOTH_FALL = 0.15  # across a face
_SMOOTH_CHANGE = 0.015  # in a step
_DOUBT = 0.75  # how much of the last step's change comes off the cap on the fall


def step(old: Conserved, given: Given) -> Stepped:
    moved, mass_flux = transport(old, given) if given.jam is None else jammed_transport(old, given, given.jam)
    return Stepped(relaxed(old, moved, given), mass_flux)


def jammed_transport(old: Conserved, given: Given, jam: Jam) -> Stepped:
    """(3.8)–(3.9), with the five-point Laplacian in the pressure equation (3.12)."""
    cells, physics = given.cells, given.physics
    foreseen = stored(lasting_falls(jam, cells)) if given.order == 2 else Vector(0.0, 0.0)
    kick = foreseen_kick(foreseen, total(old.rho), given) if given.order == 2 else 0.0
    moved, mass_flux = transport(old, given, kick)
    moved = given.sides.supplied(moved)

    # ρ(p₁) − λ dt² Δp₁ = the density after transport, but for what the predictor's p₁ has moved already.
    taken_back = sum(across(jam.weights[axis] * foreseen[axis], axis) for axis in cells.axes)
    p1, density = jam.solve(total(moved.rho) + jam.k * (1 / cells.volume) * taken_back)

    # −λ dt ∇p₁ moves mass, k · `flow` across each face, with its upwind momentum and make-up.
    flow = jam.weights * (falls(p1, cells) - foreseen)
    forth, back = xp.maximum(flow, 0.0), xp.maximum(-flow, 0.0)
    asked = _KEPT * jam.k * leaving(forth, back, cells)
    mobility = jam.k / (xp.maximum(total(moved.rho), asked) + physics.resting)
    mobility, midstep = stored(mobility, at_midstep(p1, jam) if given.order == 2 else p1)
    up, down = cells.vector(lambda axis: forth[axis] * behind(mobility, axis)), back * mobility
    rho, q, carried = exchanged(moved, up, down, cells)
    crossed = cells.vector(lambda axis: up[axis] * behind(moved.rho, axis) - down[axis] * moved.rho)

    # q − λ dt ∇p₁. The solver's density makes the forces on a face's two cells add up exactly.
    mass = given.travel * xp.minimum(density, 2 * total(rho))
    q = q + physics.share(rho) * (mass * push(falls(midstep, cells), density, given))
    # A cell that the explicit step overdrew must fail the step, even if the pressure has refilled it.
    rho = xp.where(moved.rho < 0, moved.rho, rho)
    mass_flux = mass_flux + crossed * cells.vector(lambda axis: cells.spacing[axis] / given.dt)
    return Stepped(Conserved(rho, q, carried), mass_flux)


def falls(pressure: Value, cells: Cells) -> Vector:
    """How much a pressure falls across each face."""
    return cells.vector(lambda axis: behind(pressure, axis) - pressure)


def push(fall: Vector, density: Value, given: Given) -> Vector:
    """−λ∇p / ρ. The two cells of a face share its force by mass, so a thin cell is not flung away."""
    cells, physics = given.cells, given.physics

    def along(axis: int) -> Value:
        at_face = cells.aperture[axis] * fall[axis] / (behind(density, axis) + density + physics.resting)
        return physics.lam * cells.per_length(at_face + ahead(at_face, axis), axis)

    return cells.vector(along)


def leaving(up: Vector, down: Vector, cells: Cells) -> Value:
    """What leaves a cell, per open volume, if so much goes up and so much goes down across each face."""
    return sum(ahead(up[axis], axis) + down[axis] for axis in cells.axes) * (1 / cells.volume)


def exchanged(state: Conserved, up: Vector, down: Vector, cells: Cells) -> Conserved:
    """The state after these fractions of the cells below and above each face have crossed it."""
    arriving = sum(up[axis] * behind(state, axis) + ahead(down[axis] * state, axis) for axis in cells.axes)
    return (1 - leaving(up, down, cells)) * state + arriving * (1 / cells.volume)


def lasting_falls(jam: Jam, cells: Cells) -> Vector:
    """Limited face by face: a limit on p₁ itself would leave a false front behind a moving one."""
    least, unrest = xp.minimum(jam.now, jam.before), abs(jam.now - jam.before)
    has_history = xp.minimum(jam.lead * 1e30, 1.0)

    def cap(axis: int) -> Value:
        smooth = _SMOOTH_FALL * xp.minimum(least, behind(least, axis))
        return has_history * xp.maximum(smooth - _DOUBT * (unrest + behind(unrest, axis)) - jam.noise, 0.0)

    return agreed(falls(jam.now, cells), falls(jam.before, cells), cells.vector(cap))


def foreseen_kick(foreseen: Vector, density: Value, given: Given) -> Vector:
    """What the lasting falls add to the velocity in half a step."""
    largest = given.cells.vector(lambda axis: _LARGEST_KICK * given.cells.spacing[axis] / given.travel)
    return xp.clip(0.5 * given.travel * push(foreseen, density, given), -largest, largest)


def at_midstep(new: Value, jam: Jam) -> Value:
    """p₁ half a step before the new one, as far as it changes smoothly."""
    trend = jam.lead * (jam.now - jam.before)
    return new - 0.5 * agreed(new - jam.now, trend, _SMOOTH_CHANGE * xp.minimum(new, jam.now))


def agreed(one: Value, other: Value, cap: Value) -> Value:
    """The smaller in size of two values, at most `cap`; 0 if their signs differ."""
    return xp.clip(one, xp.maximum(xp.minimum(other, 0.0), -cap), xp.minimum(xp.maximum(other, 0.0), cap))


def wave_speeds(state: Primitive, physics: Physics) -> Vector:
    u = xp.where(state.rho > physics.resting, physics.soon_speed(state), 0.0)
    return total(face_speed(u, physics.explicit_pressure(state.rho)[1], physics), xp.maximum)


SCHEME = Scheme("compact", step, wave_speeds, orders=(2, 1), default_cfl=0.7, coupling=1, thin=1e-6)
