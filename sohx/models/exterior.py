"""Exterior forces and potentials."""

import math
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.keys import key
from sohx.keys.kinds import TIMED_FIELD, TWO_TIMED_FIELDS
from sohx.models.binding import Binding
from sohx.models.drive import Drive, Sample
from sohx.models.state import Fluid, State, Vector
from sohx.space.domain import Domain
from sohx.space.sampling import Points, unrepeated
from sohx.space.timed import Moment, Timeline, depends_on_time
from sohx.stencils.kernels import Cell
from sohx.stencils.storage import Field, Parameter, X, Y


def force_key() -> Any:
    return key(None, "An acceleration along x and along y", kind=TWO_TIMED_FIELDS)


def potential_key() -> Any:
    return key(None, "Minus its gradient is added to the acceleration", kind=TIMED_FIELD)


def check_force(force: Any) -> None:
    is_pair = isinstance(force, list | tuple | np.ndarray) and len(force) == 2
    if not (force is None or is_pair or callable(force) or isinstance(force, Timeline)):
        raise InputError(f"force must be a pair (along x, along y) of fields, not {force!r:.60}")


class ExteriorForce(Binding):
    """The acceleration force − ∇potential. The `fields` hold it, but for what is uniform and changes."""

    def __init__(self, model: Any, domain: Domain, state: State) -> None:
        super().__init__(model, domain, state)
        force, timed_force = _steady_and_timed(model.force)
        potential, timed_potential = (
            (None, model.potential) if depends_on_time(model.potential) else (model.potential, None)
        )
        with domain.ranks.together():
            given = {
                "force": np.stack(
                    [np.broadcast_to(part, domain.points.shape) for part in _force(force, domain.points)]
                ),
                "potential": _downhill(potential, domain, _around(domain)),
            }
        self.fingerprints = {
            name: domain.fingerprint(values)
            for name, values in given.items()
            if getattr(model, name) is not None
        }
        total = given["force"] + given["potential"]
        self.fields = [domain.constant(total[axis], axis) for axis in (X, Y)]
        self.allow_for(max(domain.ranks.allgather(abs(total).max())))
        self.pushed_axes = {axis for axis in (X, Y) if any(domain.ranks.allgather(total[axis].any()))}
        ends = domain.ranks.allgather([given["force"].min(axis=(1, 2)), given["force"].max(axis=(1, 2))])
        self._uniform_force = ends[0][0] if (np.array(ends) == ends[0][0]).all() else None
        self._timed: TimedForce | None = None
        if timed_force is not None or timed_potential is not None:
            self._timed = timed = TimedForce(self, timed_force, timed_potential, total)
            self.drives, self._uniform_force = [timed], None
            self.pushed_axes |= timed.axes
            self.fingerprints[f"{timed.name} in time"] = timed.examine()

    def allow_for(self, strongest: float) -> None:
        """From rest, the force alone must not carry anything across a cell in one step."""
        self.least_speed = math.sqrt(self.model.coefficients()[2] * strongest * min(self.domain.spacing))

    def potential(self) -> Field | None:
        """That of the whole acceleration, from 0 at its lowest; None unless it surely has one. Collective."""
        domain, force = self.domain, self._uniform_force
        if force is None or any(
            axis not in domain.axes or domain.periodic[axis] for axis in self.pushed_axes
        ):
            return None
        values = -force[X] * domain.grid.x_centres - force[Y] * domain.grid.y_centres[domain.rows, None]
        with domain.ranks.together():
            if self.model.potential is not None:
                values = values + domain.points.sample("potential", self.model.potential)
            lowest = values.min(where=domain.grid.open_volume(domain.rows) > 0, initial=math.inf)
        return domain.constant(values - min(domain.ranks.allgather(lowest)))

    def acceleration(self, cell: Cell, fluid: Fluid) -> Vector:
        uniform = self._timed.uniform if self._timed else {}
        return Vector(
            *(cell[f] + cell[uniform[a]] if a in uniform else cell[f] for a, f in enumerate(self.fields))
        )

    def settings(self) -> dict[str, Any]:
        settings = super().settings() | self.fingerprints
        force = self.model.force
        if isinstance(force, list | tuple) and all(isinstance(part, int | float) for part in force):
            settings["force"] = [float(part) for part in force]
        return settings


class TimedForce(Drive):
    """What depends on time, on top of the `steady` acceleration. It acts along some `axes`."""

    def __init__(self, binding: ExteriorForce, force: Any, potential: Any, steady: np.ndarray) -> None:
        domain, given = binding.domain, {"force": force, "potential": potential}
        name = " or ".join(name for name, field in given.items() if field is not None)
        super().__init__(name, given, domain, domain.points.shape)
        self._binding, self._force, self._potential, self._steady = binding, force, potential, steady
        self._moments = Moment(domain.points), Moment(_around(domain))
        by_axis = potential is None and isinstance(force, tuple)
        self.axes = {axis for axis in (X, Y) if not by_axis or depends_on_time(force[axis])}
        self.uniform = {axis: Parameter() for axis in self.axes}
        self._steady_ranges = self._ranges(list(steady))
        self._fills = {
            axis: domain.backend.program(domain.fill_ghosts(binding.fields[axis], axis)) for axis in self.axes
        }
        self._written: dict[int, np.ndarray] = {}  # what the fields hold beyond the steady part

    def sample(self, time: float, before: bool = False) -> Sample:
        own, around = (moment.at(time, before) for moment in self._moments)
        parts = [unrepeated(part) for part in _force(self._force, own)]
        if self._potential is None:
            return parts
        return [a + b for a, b in zip(parts, _downhill(self._potential, self.domain, around), strict=True)]

    def apply(self, values: Sample) -> None:
        ranges = self._ranges(values)
        totals = self._steady_ranges + ranges
        for axis in sorted(self.axes):
            low, high = ranges[axis]
            self.uniform[axis].value = low if low == high else 0.0
            if low != high or axis in self._written:
                self._write(axis, None if low == high else values[axis])
        if self._written:
            totals = self._ranges([steady + part for steady, part in zip(self._steady, values, strict=True)])
        self._binding.allow_for(abs(totals).max())

    def unit(self, duration: float) -> float:
        return min(self.domain.spacing) / duration**2

    def _write(self, axis: int, values: np.ndarray | None) -> None:
        if values is None:
            del self._written[axis]
        elif all(self.domain.ranks.allgather(np.array_equal(values, self._written.get(axis, ())))):
            return
        else:
            self._written[axis] = values
        self.domain.backend.write(
            self._binding.fields[axis], self._steady[axis] + self._written.get(axis, 0.0)
        )
        self._fills[axis]()

    def _ranges(self, parts: Sample) -> np.ndarray:
        """The least and the greatest value of each part, on any rank."""
        ends = np.array([[-part.min(), part.max()] for part in parts])
        return self.domain.ranks.gather_numbers(ends.ravel()).max(axis=0).reshape(ends.shape) * [-1, 1]


def _steady_and_timed(force: Any) -> tuple[Any, Any]:
    """Two forces that add up to this one. Either may be None."""
    if not depends_on_time(force):
        return force, None
    if not isinstance(force, list | tuple):
        return None, force
    steady = tuple(0 if depends_on_time(part) else part for part in force)
    return steady, tuple(part if depends_on_time(part) else 0 for part in force)


def _force(force: Any, points: Points) -> list[np.ndarray]:
    if callable(force) or isinstance(force, Timeline):
        pair = points.sample("force", force, grouped=True, parts=("along x", "along y"))
        if len(pair) != 2:
            raise InputError(f"force must {'return' if callable(force) else 'be'} a pair (along x, along y)")
        return list(pair)
    return [points.sample("force", part) for part in ((0, 0) if force is None else force)]


def _around(domain: Domain) -> Points:
    """This rank's rows, and one more on either side."""
    grid, rows = domain.grid, domain.rows
    return grid.points(slice(max(rows.start - 1, 0), min(rows.stop + 1, grid.ny)))


def _downhill(potential: Any, domain: Domain, around: Points) -> np.ndarray:
    """Minus the gradient, one-sided at the ends of the box: a potential need not be periodic."""
    slope = np.zeros((2, *domain.points.shape))
    if potential is not None:
        values = around.sample("potential", potential)
        own = slice(domain.rows.start - around.rows.start, domain.rows.stop - around.rows.start)
        for axis, step in enumerate(domain.spacing):
            if (n := values.shape[1 - axis]) > 1:
                slope[axis] = np.gradient(values, step, axis=1 - axis, edge_order=min(2, n - 1))[own]
    return -slope
