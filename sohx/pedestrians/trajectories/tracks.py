"""People's recorded positions, and what follows from them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sohx.arguments import number
from sohx.errors import InputError, warn
from sohx.inputs.limits import require_memory
from sohx.keys import check_argument
from sohx.pedestrians.floorplan.cells import crosses
from sohx.pedestrians.floorplan.messages import extent_of, place
from sohx.pedestrians.floorplan.shapes import as_text, read_line, segments_of
from sohx.pedestrians.group import Group
from sohx.pedestrians.model import Pedestrians
from sohx.pedestrians.recording import Moment
from sohx.pedestrians.results import VARIABLES
from sohx.pedestrians.site import survey
from sohx.pedestrians.trajectories.spreading import Spreader
from sohx.space.grid import Grid
from sohx.store.reading import load_xarray

if TYPE_CHECKING:
    import xarray as xr

_HALF_STEP = 0.2  # s: velocities are taken over a whole step, which evens out the sway of the head


@dataclass(frozen=True, eq=False)
class Trajectories:
    """One row for each person and frame, sorted by both: `person`, `time` (s) and `position` (x, y in m)."""

    person: np.ndarray
    time: np.ndarray
    position: np.ndarray

    def strides(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that the same person has a next one to, with the shift and the time to it."""
        rows = np.flatnonzero(self.person[:-1] == self.person[1:])
        return rows, self.position[rows + 1] - self.position[rows], self.time[rows + 1] - self.time[rows]

    def fields(
        self,
        grid: Grid,
        model: Pedestrians | None = None,
        *,
        every: float = 1.0,
        times: Any = None,
        width: float = Moment.width,
    ) -> "xr.Dataset":
        """`rho`, `q_x`, `q_y`, `inside` and `crossed` as a run on `grid` has them, `every` so many seconds.

        Each person is spread over about `width` metres, never through a wall. With a `model`, people join
        the group whose way they follow best, and are counted at its lines; without, they form one group.
        """
        count = self.time.max() / number("every", every, above=0) + 1 if times is None else np.size(times)
        names = ["0"] if model is None else [group.name for group in model.groups]
        require_memory(f"{count:,.0f} frames of fields", 24.0 * count * len(names) * grid.nx * grid.ny)
        covers_all = times is None
        if times is None:
            times = np.arange(int(count + 1e-9)) * every
        times = np.array(
            [number("time", t, at_least=0, at_most=self.time.max() + 1e-9) for t in np.ravel(times)]
        )
        spreader = Spreader(grid, check_argument(Moment, "width", width))
        cells = spreader.cells_of(self.position)
        if (cells < 0).all():
            (left, bottom), (right, top) = self.position.min(axis=0), self.position.max(axis=0)
            raise InputError(
                f"the trajectories, with x from {left:.4g} to {right:.4g} and y from {bottom:.4g} to "
                f"{top:.4g} m, all miss the floor {extent_of(spreader.floor)}. Check their unit and origin."
            )
        groups = (
            np.zeros(len(cells), int) if model is None else self._groups(survey(model, grid).headings, cells)
        )
        frames = np.zeros((3, len(times), len(names), *grid.shape))
        seen: set[int] = set()
        astray: dict[int, tuple[float, np.ndarray]] = {}
        for frame, group, people, places, velocities in self._samples(times, groups):
            frames[:, frame, group] = spreader.fields(places, velocities)
            seen.update(people)
            for index in np.flatnonzero(spreader.cells_of(places) < 0):
                astray.setdefault(people[index], (times[frame], places[index]))
        _report_astray(astray, len(seen), extent_of(spreader.floor))
        if covers_all:
            self._report_unseen(seen)
        described = (model or Pedestrians([Group(direction=(1, 0))])).variables() | VARIABLES
        values = dict(zip(("rho", "q_x", "q_y"), frames, strict=True))
        values["inside"] = (frames[0] * spreader.areas).sum(axis=(-2, -1))
        coords: dict[str, Any] = {
            "time": ("time", times, {"long_name": "time", "units": "s"}),
            "group": names,
        }
        for axis, centres in (("x", grid.x_centres), ("y", grid.y_centres)):
            coords[axis] = axis, centres, {"long_name": axis, "units": "m"}
        if model is not None and model.lines:
            counts = [self._crossed(line, times, groups, len(names)) for line in model.lines.values()]
            values["crossed"], coords["line"] = np.stack(counts, axis=1), list(model.lines)
        variables: dict[str, Any] = {
            name: (("time", *v.dims), values[name], {"long_name": v.long_name, "units": v.units})
            for name, v in described.items()
            if name in values
        }
        variables["open_fraction"] = ("y", "x"), spreader.cells.volume
        settings = {"model": {"name": "trajectories", "floor": as_text(spreader.floor)}}
        return load_xarray().Dataset(variables, coords, {"sohx_format": 1, "settings": json.dumps(settings)})

    def crossing_times(self, line: Any) -> np.ndarray:
        """When each person who gets across `line`, in either direction, does so for the last time; sorted."""
        rows, signs = self._crossings(read_line("line", line))
        _, last, member = np.unique(self.person[rows][::-1], return_index=True, return_inverse=True)
        across = np.bincount(member, signs[::-1], len(last)) != 0
        return np.sort(self.time[rows[::-1][last[across]] + 1])

    def _report_unseen(self, seen: set[int]) -> None:
        rows = np.flatnonzero(~np.isin(self.person, list(seen)))
        for row in rows[:1]:
            warn(
                f"{len(set(self.person[rows]))} of {len(set(self.person))} people are in view at none of the "
                f"frames, and are left out. The first is person {self.person[row]}, at "
                f"{place(*self.position[row])} at {self.time[row]:g} s. Lower `every` to see them."
            )

    def _crossings(self, line: Any) -> tuple[np.ndarray, np.ndarray]:
        rows = self.strides()[0]
        start, stop = self.position[rows], self.position[rows + 1]
        signs = np.sum([crosses(start, stop, *ends) for ends in segments_of(line)], axis=0)
        return rows[signs != 0], signs[signs != 0]

    def _crossed(self, line: Any, times: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
        rows, signs = self._crossings(line)
        return np.array([np.bincount(groups[rows], signs * (self.time[rows + 1] <= t), count) for t in times])

    def _groups(self, headings: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """For each row, the group along whose headings that person gets farthest."""
        rows, shifts, _ = self.strides()
        people, member = np.unique(self.person, return_inverse=True)
        gains = (headings.reshape(len(headings), 2, -1)[..., cells[rows]] * shifts.T).sum(axis=1)
        gains = gains * (cells[rows] >= 0)
        return np.argmax([np.bincount(member[rows], gain, len(people)) for gain in gains], axis=0)[member]

    def _samples(
        self, times: np.ndarray, groups: np.ndarray
    ) -> Iterator[tuple[int, int, np.ndarray, np.ndarray, np.ndarray]]:
        """Frame, group, and the ids, places and velocities of those who are in view."""
        _, first, member = np.unique(self.person, return_index=True, return_inverse=True)
        last = np.append(first[1:], len(member)) - 1
        # Laid end to end on one clock, all walks are interpolated at once.
        offsets = np.arange(len(first)) * (self.time.max() + 1)
        clock = self.time + offsets[member]
        for frame, time in enumerate(times):
            seen = np.flatnonzero((self.time[first] <= time + 1e-9) & (self.time[last] >= time - 1e-9))
            moments = time + np.array([[-_HALF_STEP], [0], [_HALF_STEP]])
            moments = np.clip(moments, self.time[first[seen]], self.time[last[seen]])
            before, now, after = np.stack(
                [np.interp(moments + offsets[seen], clock, x) for x in self.position.T], -1
            )
            velocities = (after - before) / np.maximum(moments[2] - moments[0], 1e-9)[:, None]
            for group in np.unique(groups[first[seen]]):
                own = groups[first[seen]] == group
                yield frame, group, self.person[first[seen]][own], now[own], velocities[own]


def _report_astray(astray: dict[int, tuple[float, np.ndarray]], people: int, extent: str) -> None:
    """`astray` has, by person, when and where they were first off the floor."""
    for person, (time, where) in list(astray.items())[:1]:
        warn(
            f"{len(astray)} of {people} people are left out while they are off the floor or in a wall. The "
            f"first is person {person}, at {place(*where)} at {time:g} s; the floor reaches {extent}."
        )
