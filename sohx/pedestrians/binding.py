"""Pedestrians on one grid, between the steps of the scheme."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.models.binding import Binding
from sohx.models.relaxation import towards, unrelaxed
from sohx.models.state import Fluid, State, Vector
from sohx.pedestrians.floorplan.shapes import as_text
from sohx.pedestrians.history import SAMPLES, History
from sohx.pedestrians.parameters import Parameters
from sohx.pedestrians.peaks import MeasuredPeak
from sohx.pedestrians.records import CLEAR_DENSITY, Records
from sohx.pedestrians.site import survey
from sohx.pedestrians.steering import Steering
from sohx.pedestrians.turnover import Turnover
from sohx.pressure import Value
from sohx.space.domain import Domain
from sohx.stencils.kernels import Cell
from sohx.variables import RAGGED, Variable

_NOBODY = 0.05  # people: well below the half a person that marks the evacuation time
_NO_INERTIA = 1e-9  # people per m²
VARIABLES = {
    "inside": Variable(("group",), "people on the floor", dtype="float64"),
    "exited": Variable(("group",), "people who have left", dtype="float64"),
    "entered": Variable(("group",), "people who have come in", dtype="float64"),
    "waiting": Variable(("group",), "people waiting to come in", dtype="float64"),
    "crossed": Variable(("line", "group"), "people across the line", dtype="float64"),
    "peak_density": Variable(("y", "x"), "peak density", "m-2", "float32"),
    "peak_pressure": Variable(("y", "x"), "peak pressure", "s-2", "float32"),
    "time_to_clear": Variable(("y", "x"), f"time to clear below {CLEAR_DENSITY:g} per m²", "s", "float32"),
}
_SINCE_REVISION_1 = {
    "exit_width": Variable(("exit",), "width of the exit", "m", "float64"),
    "exit_x": Variable(("exit",), "x of the exit", "m", "float64"),
    "exit_y": Variable(("exit",), "y of the exit", "m", "float64"),
    "exit_count": Variable(("exit",), "people who have left by the exit", dtype="float64"),
    "sample_time": Variable(("sample",), "time of the sample", "s", "float64"),
    "sampled_remaining": Variable(("sample", "group"), "people inside or waiting", dtype="float64"),
    "sampled_crossed": Variable(("sample", "line", "group"), "people across the line", dtype="float64"),
    "sampled_exit_count": Variable(("sample", "exit"), "people who have left by the exit", dtype="float64"),
}


class PedestrianBinding(Binding):
    model: Parameters

    def __init__(self, model: Parameters, domain: Domain, state: State) -> None:
        super().__init__(model, domain, state)
        with domain.ranks.together():
            self._site = site = survey(model, domain.grid)
            if len(state.groups) != len(model.groups):
                raise InputError(
                    f"rho has {len(state.groups)} groups, but the model has {len(model.groups)}."
                )
            for index, rho in enumerate(state.read(0)):
                site.require_way_out(index, rho > 0, domain.rows)
        self._time = 0.0
        self._steering = Steering(site, state)
        self._turnover = Turnover(site, state, self._steering)
        self._records = Records(site, state)
        self.tracks_flux = self._records.counts_people
        self.least_speed = max(walker.speed for walker in self._steering.walkers)
        if model.revision:
            self._at_first, self._peak = self._inside(), MeasuredPeak(state)
            self._history = History(self._counts(), falling=len(model.groups))

    @property
    def finished(self) -> bool:  # type: ignore[override]
        return self.model.stop_when_empty and self._inside().sum() + self._turnover.still_to_come() < _NOBODY

    def relax(self, cell: Cell, fluid: Fluid, dt: Value) -> Vector:
        left = unrelaxed(cell.xp, dt, self.model.walking.relaxation_time)
        # The last traces of a crowd have no inertia, so that rounding in them cannot shorten the step.
        left = cell.xp.astype(fluid.rho > _NO_INERTIA, fluid.rho.dtype) * left
        return towards((cell[field] for field in self._steering.desired[fluid.group]), fluid.velocity, left)

    def before_step(self, time: float) -> None:
        self._steering.steer(time)

    def after_step(self, time: float, dt: float) -> None:
        self._time = time + dt
        self._turnover.advance(self._time, dt)
        self._steering.perceive(dt)
        self._records.advance(self._time, dt)
        if self.model.revision and self._history.is_due(self._time):
            self._history.add(self._time, self._counts())
            self._peak.note()

    def mass_gained(self) -> np.ndarray:
        return self._turnover.entered - self._turnover.exited

    def variables(self) -> dict[str, Variable]:
        known = VARIABLES | (_SINCE_REVISION_1 if self.model.revision else {})
        absent = {dim for dim, some in (("line", self.model.lines), ("exit", self._site.doors)) if not some}
        return {name: v for name, v in known.items() if absent.isdisjoint(v.dims)}

    def coordinates(self) -> dict[str, tuple[np.ndarray, dict[str, str]]]:
        names: dict[str, list[Any]] = {
            "group": [group.name for group in self.model.groups],
            "line": list(self.model.lines),
        }
        names["exit"] = list(range(len(self._site.doors)))
        names["sample"] = list(range(SAMPLES)) if self.model.revision else []
        notes = {dim: {"long_name": dim} for dim in names}
        notes["exit"] |= RAGGED
        return {dim: (np.array(labels), notes[dim]) for dim, labels in names.items() if labels}

    def outputs(self, names: Collection[str]) -> dict[str, np.ndarray]:
        records, turnover = self._records, self._turnover
        makers: dict[str, Callable[[], np.ndarray]] = {
            "inside": self._inside,
            "exited": lambda: turnover.exited + records.counts()[1],
            "entered": turnover.entered.copy,
            "waiting": lambda: turnover.waiting(self._time),
            "crossed": lambda: records.counts()[0],
            "peak_density": self._peak.values if self.model.revision else records.densest,
            "peak_pressure": self._peak_pressure,
            "time_to_clear": records.time_to_clear,
            "exit_width": lambda: np.array([door.width for door in self._site.doors]),
            "exit_x": lambda: np.array([door.opening.centroid.x for door in self._site.doors]),
            "exit_y": lambda: np.array([door.opening.centroid.y for door in self._site.doors]),
            "exit_count": turnover.through_doors.copy,
            "sample_time": lambda: self._history.samples()[0],
            "sampled_remaining": lambda: self._sampled()[0],
            "sampled_crossed": lambda: self._sampled()[1].reshape(SAMPLES, len(self.model.lines), -1),
            "sampled_exit_count": lambda: self._sampled()[2],
        }
        return {name: makers[name]().astype(v.dtype) for name, v in self.variables().items() if name in names}

    def checkpoint(self) -> dict[str, np.ndarray]:
        saved = self._steering.checkpoint() | self._turnover.checkpoint() | self._records.checkpoint()
        if self.model.revision:
            saved |= self._history.checkpoint() | {"measured_peak": self._peak.values()}
        return saved | {"clock": np.array(self._time)}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._time = float(saved["clock"])
        for part in (self._steering, self._turnover, self._records):
            part.restore(saved)
        if self.model.revision:
            self._history.restore(saved)
            self.domain.backend.write(self._peak.field, saved["measured_peak"])

    def settings(self) -> dict[str, Any]:
        revision = {"revision": self.model.revision} if self.model.revision else {}
        return super().settings() | {"floor": as_text(self._site.floor)} | revision

    def _counts(self) -> np.ndarray:
        """Those who remain by group, those across by line and group, and those out by door, in one row."""
        turnover, (crossed, over_sides) = self._turnover, self._records.quick_counts()
        inside = self._at_first + self.mass_gained() - over_sides
        return np.concatenate(
            [inside + turnover.waiting(self._time), crossed.ravel(), turnover.through_doors]
        )

    def _sampled(self) -> list[np.ndarray]:
        groups = len(self.model.groups)
        return np.split(self._history.samples()[1], [groups, groups * (1 + len(self.model.lines))], axis=1)

    def _inside(self) -> np.ndarray:
        own = (self.state.read(0) * self._site.areas[self.domain.rows]).sum(axis=(1, 2))
        return np.sum(self.domain.ranks.allgather(own), axis=0)

    def _peak_pressure(self) -> np.ndarray:
        law = self.model.pressure
        return law.total(np.minimum(self._records.densest().astype(float), np.nextafter(law.limit, 0)))
