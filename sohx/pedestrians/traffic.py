"""All that moves people between two steps of the scheme, in its order."""

from collections.abc import Mapping

import numpy as np

from sohx.errors import warn
from sohx.models.state import State
from sohx.pedestrians.door_control import DoorControl
from sohx.pedestrians.people import People
from sohx.pedestrians.site import Site
from sohx.pedestrians.stair_traffic import StairTraffic
from sohx.pedestrians.steering import Steering
from sohx.pedestrians.stops import Stops
from sohx.pedestrians.turnover import Turnover

_SOMEBODY = 0.05  # people


class Traffic:
    def __init__(self, site: Site, state: State) -> None:
        self.time, self._site, self._domain = 0.0, site, state.domain
        self.doors = DoorControl(site, state)
        self.people = People(site, state)
        self.steering = Steering(site, self.people)
        self.stairs = StairTraffic(site, state, self.steering) if site.lanes else None
        self.stops = Stops(site, state)
        self.turnover = Turnover(site, self.people, self.steering)
        parts = self.doors, self.people, self.steering, self.stairs, self.stops, self.turnover
        self._parts = [part for part in parts if part is not None]
        self._shut_for_ever = frozenset[int]()

    def prepare(self, time: float) -> None:
        """For the step from `time`."""
        self.doors.move(time)
        self.steering.steer(time, self.stairs.flights.slowness if self.stairs else lambda _: np.empty(0))
        if (shut := self._site.wayfinder.doors_at(time).for_ever) != self._shut_for_ever:
            self._shut_for_ever = shut
            self._report_trapped(time)

    def advance(self, time: float, dt: float) -> None:
        """Act for the step that ended at `time`."""
        self.time = time
        self.doors.advance(dt)
        self.people.advance(time)
        if self.stairs:
            self.stairs.advance(dt, self.doors.limits)
        self.stops.advance(time)
        self.turnover.advance(time, dt, self.doors.limits)
        self.steering.perceive(dt)

    def gained(self) -> np.ndarray:
        """By cohort, the people who have joined its fluid, less those who have left it."""
        came = self.turnover.entered + self.people.set_off + (self.stairs.gained if self.stairs else 0)
        return came - self.turnover.exited + self.stops.gained()

    def checkpoint(self) -> dict[str, np.ndarray]:
        saved = {name: values for part in self._parts for name, values in part.checkpoint().items()}
        return saved | {"clock": np.array(self.time)}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.time = float(saved["clock"])
        for part in self._parts:
            part.restore(saved)

    def _report_trapped(self, time: float) -> None:
        """Starts were checked before the run, but doors may also close on people who are under way."""
        site, doors, ranks = self._site, self._site.wayfinder.doors_at(time), self._domain.ranks
        everybody = np.concatenate(ranks.allgather(self.people.read()), axis=1) * site.areas
        on_lanes = self.stairs.flights.by_lane() if self.stairs else np.zeros((len(everybody), 0))
        dead_ends = [lane for number in doors.for_ever for lane in site.gates[number].ends]
        for cohort, people, on_stairs in zip(site.cohorts, everybody, on_lanes, strict=True):
            stranded = site.stranded(cohort.group, cohort.leg, doors)
            trapped = people * stranded
            for number, lane in enumerate(site.lanes):
                if number in dead_ends or stranded.ravel()[lane.end.cells].all():
                    trapped.ravel()[lane.end.cells[0]] += on_stairs[number]
            if trapped.sum() > _SOMEBODY:
                row, column = map(int, np.unravel_index(trapped.argmax(), trapped.shape))
                warn(
                    f"at t = {time:.4g}, {trapped.sum():.3g} people of groups."
                    f"{site.model.groups[cohort.group].name} near {site.levels.place(row, column)} lose "
                    f"their last way out. {site.what_traps(cohort.group, cohort.leg, (row, column))}."
                )
