"""Pedestrians on one grid, between the steps of the scheme."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.models.binding import Binding
from sohx.models.relaxation import towards, unrelaxed
from sohx.models.state import Fluid, State, Vector
from sohx.pedestrians.floorplan.shapes import as_text
from sohx.pedestrians.parameters import Parameters
from sohx.pedestrians.records import CLEAR_DENSITY, Records
from sohx.pedestrians.site import survey
from sohx.pedestrians.steering import Steering
from sohx.pedestrians.turnover import Turnover
from sohx.pressure import Value
from sohx.space.domain import Domain
from sohx.stencils.kernels import Cell
from sohx.variables import Variable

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
        self.least_speed = max(self._steering.speeds)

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

    def mass_gained(self) -> np.ndarray:
        return self._turnover.entered - self._turnover.exited

    def variables(self) -> dict[str, Variable]:
        return {name: v for name, v in VARIABLES.items() if self.model.lines or "line" not in v.dims}

    def coordinates(self) -> dict[str, tuple[np.ndarray, dict[str, str]]]:
        names = {"group": [group.name for group in self.model.groups], "line": list(self.model.lines)}
        return {dim: (np.array(labels), {"long_name": dim}) for dim, labels in names.items() if labels}

    def outputs(self, names: Collection[str]) -> dict[str, np.ndarray]:
        records, turnover = self._records, self._turnover
        makers: dict[str, Callable[[], np.ndarray]] = {
            "inside": self._inside,
            "exited": lambda: turnover.exited + records.counts()[1],
            "entered": turnover.entered.copy,
            "waiting": lambda: turnover.waiting(self._time),
            "crossed": lambda: records.counts()[0],
            "peak_density": records.peak_density,
            "peak_pressure": self._peak_pressure,
            "time_to_clear": records.time_to_clear,
        }
        return {name: makers[name]().astype(v.dtype) for name, v in self.variables().items() if name in names}

    def checkpoint(self) -> dict[str, np.ndarray]:
        saved = self._steering.checkpoint() | self._turnover.checkpoint() | self._records.checkpoint()
        return saved | {"clock": np.array(self._time)}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._time = float(saved["clock"])
        for part in (self._steering, self._turnover, self._records):
            part.restore(saved)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"floor": as_text(self._site.floor)}

    def _inside(self) -> np.ndarray:
        own = (self.state.read(0) * self._site.areas[self.domain.rows]).sum(axis=(1, 2))
        return np.sum(self.domain.ranks.allgather(own), axis=0)

    def _peak_pressure(self) -> np.ndarray:
        law = self.model.pressure
        return law.total(np.minimum(self._records.peak_density().astype(float), np.nextafter(law.limit, 0)))
