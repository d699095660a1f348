"""Trajectories as data. No single path can be predicted, so crowds are compared: in tiles, and at lines."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from sohx.cases import Case
from sohx.errors import InputError
from sohx.fitting.data import Data, Measure, Outcome, Run, Timetable, on_common_scales
from sohx.fitting.entries import Entry, Setting, run_of
from sohx.pedestrians.floorplan.gridding import floor_of
from sohx.pedestrians.floorplan.shapes import read_area
from sohx.pedestrians.site import survey
from sohx.pedestrians.trajectories import Trajectories, read_trajectories
from sohx.simulation import Simulation

_TILE, _MOST_TILES = 1.0, 40  # m, and along each axis
_EVERY, _MOST_FRAMES, _WINDOW = 0.5, 240, 4  # s; and frames in each mean
_FEW, _TRACE = 0.1, 1e-3  # people in a tile: too few to measure a speed, and too few to have one
_QUEUE = 2.0  # people per m²
_LEANS = (0.4, 0.2, 0.1)  # m: the most that the wall has room for is taken
_READING = ("unit", "frame_rate", "columns", "rename")


@dataclass(frozen=True, eq=False)
class Tiles:
    """Overlapping tiles, whose weights fall linearly from their centres, so that no person jumps."""

    up: np.ndarray  # by (tile, row)
    across: np.ndarray  # by (tile, column)
    areas: np.ndarray  # the floor that is in view, by cell
    headings: np.ndarray  # by (group, x | y, row, column)

    def sums(self, frame: Any) -> np.ndarray:
        """The people in each tile, and the sum of their speeds. Along their way, sway and noise cancel."""
        rho, q_x, q_y = np.nan_to_num([frame[name] for name in ("rho", "q_x", "q_y")])
        onwards = q_x * self.headings[:, 0] + q_y * self.headings[:, 1]
        return self.up @ (np.sum([rho, onwards], axis=1) * self.areas) @ self.across.T

    def crowd(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """People, density and speed in each window of time."""
        people, onwards = np.moveaxis(in_windows(sums), 1, 0)
        return people, people / np.maximum(self.floor(), 1e-9), onwards / (people + _TRACE)

    def floor(self) -> np.ndarray:
        return self.up @ self.areas @ self.across.T


def in_windows(values: np.ndarray) -> np.ndarray:
    return np.array(
        [values[first : first + _WINDOW].mean(axis=0) for first in range(0, len(values), _WINDOW)]
    )


@dataclass(frozen=True)
class Walks(Data):
    measures: list[Measure]
    tiles: Tiles
    lines: list[int]
    timetable: Timetable

    def observe(self, simulation: Simulation) -> Outcome:
        def read(now: Simulation) -> np.ndarray:
            frame = now.frame(["rho", "q_x", "q_y", "crossed"])
            return np.append(frame["crossed"][self.lines] if self.lines else [], self.tiles.sums(frame))

        readings = self.timetable.follow(simulation, read)
        frames, groups = len(readings), len(self.tiles.headings)
        crossed, sums = np.split(readings, [len(self.lines) * groups], axis=1)
        _, density, speed = self.tiles.crowd(sums.reshape(frames, 2, *self.tiles.floor().shape))
        return Outcome([density, speed, *_counts(crossed.reshape(frames, len(self.lines), groups))])


def _counts(crossed: np.ndarray) -> np.ndarray:
    """By (line, time), since the first frame, from net counts by (time, line, group)."""
    return abs(crossed - crossed[0]).sum(axis=-1).T


def read_walks(entry: Entry, setting: Setting) -> list[Run]:
    case = setting.case()
    entry = _as_the_case_reads(entry, setting, case)
    walks = entry.data
    if entry.is_file:
        walks = read_trajectories(entry.data, **{name: getattr(entry, name) for name in _READING})
    elif not isinstance(walks, Trajectories):
        raise InputError(f"to must be a path, a dataset or trajectories, not {walks!r:.60}")
    first, last = max(entry.start or 0.0, 0.0), float(walks.time.max())
    every = _EVERY * max(1, math.ceil((last - first) / _EVERY / _MOST_FRAMES))
    times = np.arange(first, last + 1e-9, every)
    _, timetable = entry.timetable(times, case)
    view = read_area("area", entry.area) if entry.area else shapely.multipoints(walks.position).convex_hull
    outline = floor_of(case.grid)[0]
    model = replace(
        case.model, lines={name: _into_walls(line, outline) for name, line in case.model.lines.items()}
    )
    recorded = walks.fields(case.grid, model, times=times, width=0)
    tiles, y, x = _tiles(view, case, entry)
    sums = [tiles.sums(recorded.isel(time=index)) for index in range(len(times))]
    (people, density, speed), floor = tiles.crowd(np.array(sums)), tiles.floor()
    if not (people > _FEW).any():
        raise InputError(f"{entry.label} has nobody in the area after the start. Check `area` and `start`.")
    axes = in_windows(timetable.times), y, x
    # In a queue the model's people also diffuse, so its q says less of their advance than its counts do.
    # Speeds therefore weigh less than those, and least where it is dense.
    thin = people / (1 + (density / _QUEUE) ** 4)
    if (people[1:] > _FEW).any():
        thin[0] = 0  # a case starts at rest, and recorded people seldom do
    measures = [
        Measure("density", np.where(floor > 1e-3, density, np.nan), "1/m²", *axes, floor),
        Measure("speed", np.where(people > _FEW, speed, np.nan), "m/s", *axes, thin, importance=0.25),
    ]
    lines = []
    for index, counts in enumerate(_counts(recorded["crossed"].to_numpy()) if case.model.lines else ()):
        if counts.any():  # else the line is out of view
            lines.append(index)
            measures.append(
                Measure(f"line {list(case.model.lines)[index]}", counts, "people", timetable.times)
            )
    measures = on_common_scales(measures, [measure.unit for measure in measures])
    return [run_of(entry, case, Walks(measures, tiles, lines, timetable))]


def _into_walls(line: Any, floor: Any) -> Any:
    """A line that goes on into the walls at its ends, so that a head seen beyond a wall is still counted."""
    points = shapely.get_coordinates(line)
    if line.is_closed:
        return line
    for end, inner in ((0, 1), (-1, -2)):
        outwards = (points[end] - points[inner]) / max(math.dist(points[end], points[inner]), 1e-9)
        for reach in _LEANS:
            if (
                floor.intersection(shapely.linestrings([points[end], points[end] + reach * outwards])).length
                < 1e-3
            ):
                points[end] += reach * outwards
                break
    return shapely.linestrings(points)


def _as_the_case_reads(entry: Entry, setting: Setting, case: Case) -> Entry:
    """A case that starts from this very file has said how to read it, and at which moment."""
    initial = setting.document.get("initial") or {}
    own = case.files().get(initial.get("trajectories", ""))
    if not (entry.is_file and own and entry.data.samefile(own)):
        return entry
    said: dict[str, Any] = {name: initial.get(name) for name in _READING}
    said["start"] = initial.get("time")
    return replace(entry, **{name: value for name, value in said.items() if getattr(entry, name) is None})


def _tiles(view: Any, case: Case, entry: Entry) -> tuple[Tiles, np.ndarray, np.ndarray]:
    """The tiles over what is in view, and their centres along y and x."""
    grid = case.grid
    seen = shapely.dwithin(view, shapely.points(*np.meshgrid(grid.x_centres, grid.y_centres)), grid.dx / 4)
    areas = floor_of(grid)[1].volume * seen * grid.dx * grid.dy
    if not areas.any():
        raise InputError(f"{entry.label} covers none of the floor. Check its unit, or give an `area`.")
    weights, centres = [], []
    for cells, used in ((grid.y_centres, areas.any(axis=1)), (grid.x_centres, areas.any(axis=0))):
        low, span = cells[used].min(), np.ptp(cells[used])
        count = min(max(1, round(span / _TILE)), _MOST_TILES)
        centres.append(low + (np.arange(count) + 0.5) * span / count)
        weights.append(np.array([np.interp(cells, centres[-1], tent) for tent in np.eye(count)]))
    headings = np.nan_to_num(survey(case.model, grid).headings)
    return Tiles(weights[0], weights[1], areas, headings), centres[0], centres[1]
