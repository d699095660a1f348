"""What a model's own terms are given: the fields of the flow, and the operators that act on them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from sohx.arguments import suggestion
from sohx.errors import InputError
from sohx.models.state import Primitive
from sohx.stencils.calculus import Cells, between, jump
from sohx.stencils.notation import ahead, behind, xp
from sohx.stencils.parts import Value, Vector, total


class LocalFlow:
    """The state at a point. Carried fields are attributes too. In an empty cell all are 0."""

    def __init__(self, state: Primitive, carried: Iterable[str]) -> None:
        self.rho, self.u, self.q = state.rho, state.u, state.rho * state.u
        self.total = total(state.rho)  # the density of all groups together
        self._carried = dict(zip(carried, state.carried, strict=False))

    def __getitem__(self, name: str) -> Value:
        return getattr(self, name)

    def __getattr__(self, name: str) -> Value:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._carried[name] if name in self._carried else self._refuse(name)

    def _refuse(self, name: str) -> NoReturn:
        if hasattr(Flow, name):
            raise InputError(
                f"flow.{name} cannot be used here: a coefficient depends on the local state alone"
            )
        known = [known for known in (*dir(self), *self._carried) if not known.startswith("_")]
        raise InputError(f"the flow has no {name!r}. {suggestion(name, known)}")


@dataclass(frozen=True)
class Space:
    """The cells, and how to lay one of the user's fields on them.

    With a `side` (axis, ±1), gradients along that axis are those at the cell's upper or lower face.
    """

    cells: Cells
    sample: Callable[[Any], Value]
    side: tuple[int, int] | None = None

    def towards(self, axis: int, sign: int) -> "Space":
        return replace(self, side=(axis, sign))


class Flow(LocalFlow):
    """Whole fields, at the cell centres. The operators are of second order, and no flux passes a wall."""

    def __init__(self, state: Primitive, carried: Iterable[str], time: Value, space: Space) -> None:
        super().__init__(state, carried)
        self._time, self._space, self._cells = time, space, space.cells

    @property
    def time(self) -> Value:
        return self._time

    @property
    def x(self) -> Value:
        return self.field(x_itself)

    @property
    def y(self) -> Value:
        return self.field(y_itself)

    @property
    def spacing(self) -> tuple[float, ...]:
        """dx, and dy in two dimensions."""
        return self._cells.spacing

    def field(self, given: Any) -> Value:
        """A number, an array or a function of x and y, such as a parameter of the model, on the grid."""
        return self._space.sample(given)

    def grad(self, f: Value) -> Vector:
        """∇f. Of a vector, `grad(u).x` is ∂u/∂x."""
        f, cells, side = self._filled(f), self._cells, self._space.side
        centred = cells.open_grad(lambda axis: jump(f, axis))
        if side is None:
            return centred
        axis, sign = side
        at_face = jump(f, axis) * (1 / cells.spacing[axis])
        return centred._replace(**{"xy"[axis]: ahead(at_face, axis) if sign > 0 else at_face})

    def div(self, flux: Vector) -> Value:
        """∇·F. Of `outer(a, b)`, it is ∇·(a ⊗ b)."""
        cells = self._cells
        return cells.face_div([cells.aperture[a] * between(self._filled(flux[a]), a) for a in cells.axes])

    def curl(self, v: Vector) -> Value:
        return self.grad(v[1]).x - self.grad(v[0]).y

    def laplacian(self, f: Value) -> Value:
        return self._cells.laplacian(self._filled(f))

    def diffusion(self, coefficient: Value, f: Value) -> Value:
        """∇·(D∇f), with the harmonic mean of D at each face: nothing passes into a cell where D = 0."""
        cells, f = self._cells, self._filled(f)
        return cells.face_div([self._conductance(coefficient, axis) * jump(f, axis) for axis in cells.axes])

    def diffusion_rate(self, coefficient: Value) -> Value:
        """How fast `diffusion` draws a cell towards its neighbours. A step may not exceed 1 over this."""
        links = [self._conductance(coefficient, axis) for axis in self._cells.axes]
        return sum(self._cells.per_length(link + ahead(link, axis), axis) for axis, link in enumerate(links))

    def _conductance(self, coefficient: Value, axis: int) -> Value:
        here = self._filled(coefficient)
        mean = between(here, axis)
        harmonic = here * (behind(here, axis) / xp.where(mean > 0, mean, 1.0))
        return self._cells.aperture[axis] * harmonic * (1 / self._cells.spacing[axis])

    def _filled(self, value: Value) -> Value:
        return value + 0 * self.total  # a field, even if it was given as a number


def x_itself(x: Any, y: Any) -> Any:
    return x


def y_itself(x: Any, y: Any) -> Any:
    return y
