"""What a scheme is, what it is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from sohx.elliptic import Jam
from sohx.models import Model
from sohx.models.sides import Sides
from sohx.models.state import Conserved, Primitive
from sohx.schemes.physics import Physics
from sohx.space.grid import Grid
from sohx.stencils.calculus import Cells
from sohx.stencils.parts import Value, Vector


@dataclass(frozen=True)
class Given:
    """All that a step depends on besides the state. There is no `jam` if ε = 0."""

    cells: Cells
    sides: Sides
    physics: Physics
    jam: Jam | None
    dt: Value
    order: int

    @property
    def travel(self) -> Value:
        """The step, in the time by which transport goes."""
        return self.physics.speed * self.dt


class Stepped(NamedTuple):
    state: Conserved
    mass_flux: Vector | None = None  # the mean over the step, at each face


@dataclass(frozen=True)
class Scheme:
    name: str
    step: Callable[[Conserved, Given], Stepped]
    wave_speeds: Callable[[Primitive, Physics], Vector]  # along each axis; they limit the step
    orders: tuple[int, ...]  # the default comes first
    default_cfl: float
    coupling: int  # the pressure equation joins each cell j to the cells j ± coupling
    thin: float  # see Split
    halves_pressure: bool = False  # see SplitPressure
    looks_ahead: bool = False  # whether `step` allows the pressure a horizon beyond the step; see Jam
    takes_varying_limit: bool = False
    check: Callable[[Model, Grid], None] = lambda model, grid: None  # refuses what the scheme cannot do
