"""What a run must conserve: the model's word, less what its later sources, forces and sides undo."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.models.answers import own_hook
from sohx.models.base import Model
from sohx.models.binding import Binding
from sohx.models.exterior import ExteriorForce
from sohx.pressure import OwnPressure, Pressure, Value
from sohx.stencils.storage import Field, X, Y

_THINNEST = 1e-300  # keeps ρ log ρ at 0 in an empty cell


@dataclass(frozen=True)
class Laws:
    """What holds in one run."""

    mass: bool
    drains: bool  # outflow sides let mass out, so it is known only not to grow
    carried: tuple[str, ...]
    momentum: tuple[int, ...]  # the axes along which it is conserved
    energy: bool
    potential: Field | None  # per unit mass, and 0 at its lowest
    certain: bool  # whether the model is sohx's own, or has made its declaration itself


def laws_of(binding: Binding) -> Laws:
    """Collective."""
    model, domain, names = binding.model, binding.domain, _declared(binding)
    drains = bool(domain.sides_of_kind("outflow"))
    if domain.sides_of_kind("open", "inflow"):
        names = set()
    elif drains:
        names &= {"mass"}
    # Walls push back along their normals.
    walled = {X, Y} if domain.grid.is_cut else {axis for axis in domain.axes if not domain.periodic[axis]}
    pushed, potential = set(), None
    if isinstance(binding, ExteriorForce):
        pushed = binding.pushed_axes
        if "energy" in names and (potential := binding.potential()) is None:
            names.remove("energy")
    return Laws(
        mass="mass" in names,
        drains=drains,
        carried=tuple(name for name in model.carried if name in names),
        momentum=tuple(sorted({X, Y} - walled - pushed)) if "momentum" in names else (),
        energy="energy" in names,
        potential=potential,
        certain=type(model).__module__.startswith("sohx.") or _owner(model, "conserves") is type(model),
    )


def _declared(binding: Binding) -> set[str]:
    """A declaration speaks only for the sources that its class knows, not for those that a subclass adds."""
    model = binding.model
    declared, known = model.conserves(), ("mass", "momentum", "energy", *model.carried)
    if not isinstance(declared, set | frozenset | tuple | list) or any(
        name not in known for name in declared
    ):
        raise InputError(
            f"{type(model).__name__}.conserves() must return a set of names among "
            f"{', '.join(map(repr, known))}, not {declared!r:.60}"
        )
    names, declarer = set(declared), _owner(model, "conserves")

    def model_adds(*methods: str) -> bool:
        return not all(issubclass(declarer, _owner(model, method)) for method in methods)

    def binding_adds(*methods: str) -> bool:
        return model_adds("bind") and any(_owner(binding, m) not in (Binding, ExteriorForce) for m in methods)

    def own(*hooks: str) -> bool:
        return model_adds(*(name for name in hooks if own_hook(model, name)))

    if binding_adds("before_step", "after_step") or own("sources"):
        return set()
    if own("mass_flux", "local_coefficients"):
        names -= {"energy"}
    if model_adds("relax", "splitting_correction") or binding_adds("relax", "acceleration"):
        names -= {"momentum", "energy"}
    if declarer is Model and len(binding.state.groups) > 1 and not model.shares_by_density():
        names -= {"momentum", "energy"}
    if binding.state.limit.fixed is not None:
        names -= {"energy"}  # mass that moves to less room gains pressure without work
    if model.coefficients()[0] != 1:
        names -= {"energy"}  # the formula for it would not be this model's
    return names


def _owner(thing: object, method: str) -> type:
    """The class in which a method is written."""
    return next(cls for cls in type(thing).__mro__ if method in vars(cls))


def pressure_and_energy(xp: Any, law: Pressure, rho: Value) -> tuple[Value, Value]:
    """p, and the internal energy per volume, ρ ∫ p/ρ² dρ, of the published law."""
    room = 1 - rho / law.scale if law.epsilon else 1.0
    crowding = rho / room
    singular, background = law.epsilon * crowding**law.gamma, law.kappa * rho**law.gamma
    if law.gamma == 1:
        logs = law.epsilon * xp.log(crowding + _THINNEST) + law.kappa * xp.log(rho + _THINNEST)
        return singular + background, rho * logs
    return singular + background, (room * singular + background) / (law.gamma - 1)


class TabulatedEnergy:
    """As `pressure_and_energy`, in two `fields`, for a law whose integral has no formula."""

    def __init__(self, law: OwnPressure, binding: Binding) -> None:
        self._domain, self._state = binding.domain, binding.state
        self.fields = [self._domain.field(np.dtype(float)) for _ in range(2)]
        # From the highest density at the start, the integral is of the size of the run's own energies.
        self._look_up = law.survey.energies(max(self._domain.ranks.allgather(self._density().max())))

    def update(self) -> None:
        for field, values in zip(self.fields, self._look_up(self._density()), strict=True):
            self._domain.backend.write(field, values)

    def _density(self) -> np.ndarray:
        return self._state.read_filling().astype(float)
