"""The published scheme: centred differences with Rusanov viscosity, and a j ± 2 pressure stencil.

Here and in the other schemes, (3.14) means equation 14 of section 3 in Degond and Hua (2013).
"""

from sohx.errors import InputError
from sohx.models import Model
from sohx.models.answers import has_terms, varies
from sohx.models.state import Conserved, Primitive
from sohx.pressure import OwnPressure
from sohx.schemes.base import Given, Scheme, Stepped
from sohx.schemes.physics import Physics
from sohx.schemes.splitting import relaxed
from sohx.space.grid import SIDES, Grid
from sohx.stencils.calculus import jump
from sohx.stencils.notation import behind, stored, xp
from sohx.stencils.parts import Value, Vector, outer, total


def step(old: Conserved, given: Given) -> Stepped:
    """ρ_t + ∇·q = 0 and q_t + c ∇·(u⊗q) + λ∇(p₀ + p₁) = ρa, with q and p₁ implicit: (3.8)–(3.9)."""
    cells, physics, dt = given.cells, given.physics, given.travel
    div, grad, c, lam = cells.div, cells.grad, physics.c, physics.lam
    start = physics.primitive(old)
    start, lam_p0, speed = stored(start, physics.explicit_pressure(start)[0], fastest_wave(start, physics))

    def viscosity(field: Value) -> Value:
        """The last terms of the fluxes (3.16)–(3.17), with C of (3.18)."""
        fluxes = [xp.maximum(behind(speed, axis), speed) * jump(field, axis) for axis in cells.axes]
        return 0.5 * cells.face_div(fluxes)

    def advanced(field: Value, flux: Vector) -> Value:
        return field - dt * (div(flux) - viscosity(field))

    # The momentum (3.15), but for p₁.
    q = old.q - dt * (c * div(outer(start.u, old.q)) + grad(lam_p0) - viscosity(old.q))
    q = given.sides.extended(q + given.dt * old.rho * physics.acceleration(start))
    if given.jam is not None:
        # ρ(p₁) − λ dt² Δp₁ = the density that this momentum would leave: (3.12).
        p1 = given.jam.solve(advanced(total(old.rho), total(q))).pressure
        q = q - dt * lam * grad(p1)
    # The mass (3.14), and what rides on it.
    moved = Conserved(advanced(old.rho, q), q, advanced(old.carried, outer(q, start.carried)))
    return Stepped(relaxed(old, moved, given))


def fastest_wave(state: Primitive, physics: Physics) -> Value:
    """Of any group, along either axis: (3.18)."""
    sound_squared = physics.explicit_pressure(state)[1]
    if physics.c >= 1:  # waves then grow with |u|, so one root will do
        return physics.wave_speed(total(xp.maximum(*abs(state.u)), xp.maximum), sound_squared)
    return total(xp.maximum(*physics.wave_speed(state.u, sound_squared)), xp.maximum)


def wave_speeds(state: Primitive, physics: Physics) -> Vector:
    return Vector(fastest_wave(state, physics), fastest_wave(state, physics))


def check(model: Model, grid: Grid) -> None:
    kinds = {grid.kind(side) for pair in SIDES[: 1 + (grid.ny > 1)] for side in pair}
    unsupported = {
        "pressure laws of your own": isinstance(model.pressure, OwnPressure),
        "viscosity, repulsion, rotation or terms of a model's own": has_terms(model),
        "coefficients that depend on the state": varies(model),
        "obstacles": grid.is_cut,
        "inflow and outflow sides": bool(kinds & {"inflow", "outflow"}),
        "groups that share the pressure by density": model.grouped and model.shares_by_density(),
    }
    for what, present in unsupported.items():
        if present:
            raise InputError(f"scheme 'degond-hua' has no {what}. Use scheme='compact'.")


SCHEME = Scheme(
    "degond-hua",
    step,
    wave_speeds,
    orders=(1,),
    default_cfl=0.35,
    coupling=2,
    thin=1e-30,
    halves_pressure=True,
    check=check,
)
