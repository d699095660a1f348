"""People who reach a waypoint, wait there, and go on."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np

from sohx.models.state import State
from sohx.pedestrians.history import INTERVAL
from sohx.pedestrians.site import Site
from sohx.stencils.kernels import Cell
from sohx.stencils.parts import Value
from sohx.stencils.storage import Field, Parameter


class Stops:
    """At a waypoint, people pass from the cohort of one leg to that of the next. `passed` counts them."""

    def __init__(self, site: Site, state: State) -> None:
        self.state, self.domain, self._cell_area = state, state.domain, site.grid.dx * site.grid.dy
        domain, groups = self.domain, site.model.groups
        legs = {k: one for k, one in enumerate(site.cohorts) if one.leg < len(groups[one.group].via)}
        self._stops = {k: groups[one.group].via[one.leg] for k, one in legs.items()}
        self.passed = np.zeros(len(site.cohorts))
        #: By cohort, the times and the numbers who had arrived by then, back to one wait ago.
        self._arrivals = {k: np.zeros((1, 2)) for k, stop in self._stops.items() if stop.wait}
        self._going = {k: Parameter() for k in legs}
        if not legs:
            return
        places = {(one.group, one.leg) for one in legs.values()}
        covers = {(g, leg): domain.constant(site.goals.stops[g][leg][domain.rows]) for g, leg in places}
        at = {k: covers[one.group, one.leg] for k, one in legs.items()}
        self._totals = domain.backend.totals(**{f"there{k}": "sum" for k in legs})
        combine = domain.combine(*(self._totals[f"there{k}"] for k in legs))
        self._count = domain.backend.program([domain.launch(partial(self._count_there, at)), combine])
        self._pass = domain.backend.program([domain.launch(partial(self._pass_on, at)), state.fill()])

    def gained(self) -> np.ndarray:
        return np.append(0.0, self.passed[:-1]) - self.passed

    def advance(self, time: float) -> None:
        if not self._stops:
            return
        self._count()
        for cohort, total in zip(self._stops, self._totals.read().values(), strict=True):
            there = total * self._cell_area
            going = min(max(self._due(cohort, time, there), 0.0), there)
            self._going[cohort].value = going / there if there > 0 else 0.0
            self.passed[cohort] += going
        self._pass()

    def checkpoint(self) -> dict[str, np.ndarray]:
        saved = {f"arrivals_{k}": rows.flatten() for k, rows in self._arrivals.items()}
        return saved | {"passed_on": self.passed.copy()} if self._stops else {}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.passed = np.array(saved.get("passed_on", self.passed))
        self._arrivals = {k: np.reshape(saved[f"arrivals_{k}"], (-1, 2)) for k in self._arrivals}

    def _due(self, cohort: int, time: float, there: float) -> float:
        """How many may go on: as many as had arrived one wait ago, less those who have gone."""
        stop, due = self._stops[cohort], there
        if stop.wait:
            rows = self._arrivals[cohort]
            if time >= rows[-1, 0] + min(INTERVAL, 0.5 * stop.wait):
                needed = max(int(np.searchsorted(rows[:, 0], time - stop.wait)) - 1, 0)
                arrived = max(there + self.passed[cohort], rows[-1, 1])
                self._arrivals[cohort] = rows = np.vstack([rows[needed:], [time, arrived]])
            due = float(np.interp(time - stop.wait, *rows.T)) - self.passed[cohort]
        return due if time >= stop.until else 0.0

    def _count_there(self, covers: Mapping[int, Field], cell: Cell) -> None:
        for cohort, cover in covers.items():
            there = cell[cover] * cell[self.state.groups[cohort][0]]
            cell.reduce(self._totals[f"there{cohort}"], there * self.domain.open_volume(cell))

    def _pass_on(self, covers: Mapping[int, Field], cell: Cell) -> None:
        changes: defaultdict[Field, Value] = defaultdict(float)
        for cohort, cover in covers.items():
            for old, new in zip(*self.state.groups[cohort : cohort + 2], strict=True):
                going = cell[cover] * cell[self._going[cohort]] * cell[old]
                changes[old] -= going
                changes[new] += going
        for field, change in changes.items():
            cell[field] = cell[field] + change
