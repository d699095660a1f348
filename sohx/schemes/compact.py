"""The default scheme: explicit transport, then a five-point implicit pressure that moves mass across faces.

It takes one pressure solve per step at either order. Mass crosses a face with the velocity of its two cells
and with what the step adds at the face itself. At second order the predictor has added the lasting part of
that in the cells (`centring.py`), and the solve corrects for the rest. The face's own fall of pressure is
thus always set against its cells' acceleration, which damps odd-even stripes as Rhie and Chow's rule does.
"""

from sohx.elliptic import Jam
from sohx.models.state import Conserved, Primitive
from sohx.schemes.base import Given, Scheme, Stepped
from sohx.schemes.centring import at_midstep, lasting_falls
from sohx.schemes.limits import Riding
from sohx.schemes.load import acceleration, as_falls, borne, falls, mean_force
from sohx.schemes.physics import Physics
from sohx.schemes.predictor import fastest_face
from sohx.schemes.splitting import relaxed
from sohx.schemes.transport import transport
from sohx.stencils.calculus import Cells, across
from sohx.stencils.notation import ahead, behind, stored, xp
from sohx.stencils.parts import Value, Vector, total


def step(old: Conserved, given: Given) -> Stepped:
    moved, mass_flux = transport(old, given) if given.jam is None else jammed_transport(old, given, given.jam)
    return Stepped(relaxed(old, moved, given), mass_flux)


def jammed_transport(old: Conserved, given: Given, jam: Jam) -> Stepped:
    """(3.8)–(3.9), with the five-point Laplacian in the pressure equation (3.12)."""
    cells, physics, everyone = given.cells, given.physics, total(old.rho)
    force = mean_force(old, given)
    load = borne(jam.now, everyone, force, given)

    # The predictor takes the lasting acceleration in place of the exterior one. The rest is unforeseen.
    foreseen, kick = Vector(0.0, 0.0), -0.5 * given.travel * everyone * force
    if given.order == 2:
        lasting = load._replace(net=lasting_falls(jam, load.weight, cells))
        foreseen = given.sides.extended(everyone * acceleration(lasting, everyone, force, given))
    moved, mass_flux = transport(old, given, kick + 0.5 * given.travel * foreseen)
    moved = given.sides.supplied(moved)

    # ρ(p₁) − λ τ² Δp₁ = the density that the transport and the unforeseen force would leave after τ.
    # Under a limit that the flow carries, the filling takes the place of the density, here and in the flow.
    limit, before, after = physics.limit, physics.limit.squeezed(old), physics.limit.squeezed(moved)
    weights = jam.reweigh(limit.bulk_at_faces(moved, cells)) if isinstance(limit, Riding) else jam.weights
    drive = weights * (load.weight - load.share * as_falls(foreseen, given))
    transported = before + (after - before) * (1 / jam.part)
    driven = jam.k * (1 / cells.volume) * sum(across(drive[axis], axis) for axis in cells.axes)
    p1, density = jam.solve(transported - driven)

    # The step's part of that flow moves mass, with its upwind momentum and make-up.
    flow, k = weights * falls(p1, cells) + drive, jam.part * jam.k
    forth, back = xp.maximum(flow, 0.0), xp.maximum(-flow, 0.0)
    asked = (1 + physics.margin) * k * leaving(forth, back, cells)  # no cell gives more than it holds
    mobility = k / (xp.maximum(after, asked) + physics.resting)
    mobility, midstep = stored(mobility, at_midstep(p1, jam) if given.order == 2 else p1)
    up, down = cells.vector(lambda axis: forth[axis] * behind(mobility, axis)), back * mobility
    rho, q, carried = exchanged(moved, up, down, cells)
    crossed = cells.vector(lambda axis: up[axis] * behind(moved.rho, axis) - down[axis] * moved.rho)

    # q − λ dt ∇p₁. The solver's density makes the forces on a face's two cells add up exactly.
    if isinstance(limit, Riding):
        mass, filling = limit.mixture(Conserved(rho, q, carried))
        density = given.sides.extended(density * (mass / filling))
    pushed = acceleration(borne(midstep, density, force, given), density, force, given) - force
    mass = xp.minimum(density, 2 * total(rho))  # in near vacuum the solver's density is its noise
    q = q + physics.share(rho) * (given.travel * mass * pushed)
    # A cell that the explicit step overdrew must fail the step, even if the pressure has refilled it.
    rho = xp.where(moved.rho < 0, moved.rho, rho)
    mass_flux = mass_flux + crossed * cells.vector(lambda axis: cells.spacing[axis] / given.dt)
    return Stepped(Conserved(rho, q, carried), mass_flux)


def leaving(up: Vector, down: Vector, cells: Cells) -> Value:
    """What leaves a cell, per open volume, if so much goes up and so much goes down across each face."""
    return sum(ahead(up[axis], axis) + down[axis] for axis in cells.axes) * (1 / cells.volume)


def exchanged(state: Conserved, up: Vector, down: Vector, cells: Cells) -> Conserved:
    """The state after these fractions of the cells below and above each face have crossed it."""
    arriving = sum(up[axis] * behind(state, axis) + ahead(down[axis] * state, axis) for axis in cells.axes)
    return (1 - leaving(up, down, cells)) * state + arriving * (1 / cells.volume)


def wave_speeds(state: Primitive, physics: Physics) -> Vector:
    u = xp.where(state.rho > physics.resting, physics.soon_speed(state), 0.0)
    return total(fastest_face(u, state, physics), xp.maximum)


SCHEME = Scheme(
    "compact",
    step,
    wave_speeds,
    orders=(2, 1),
    default_cfl=0.7,
    coupling=1,
    thin=1e-6,
    looks_ahead=True,
    takes_varying_limit=True,
)
