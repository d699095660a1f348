"""Experiments that are known by their walls, their inflows and a few measured numbers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from sohx.arguments import number
from sohx.cases.tables import as_table, under
from sohx.errors import InputError
from sohx.fitting.data import Data, Measure, Outcome, Run, open_share
from sohx.fitting.entries import Entry, Setting, series_of
from sohx.fitting.sources import read_json
from sohx.pedestrians.fitting.counts import across, summed
from sohx.pedestrians.floorplan.gridding import floor_of
from sohx.pedestrians.floorplan.shapes import read_area
from sohx.pedestrians.floorplan.wkt import looks_like_wkt
from sohx.pedestrians.group import NAME
from sohx.simulation import Simulation
from sohx.simulation.schedule import Schedule
from sohx.space.grid import Grid

_UNITS = {"flow": "1/s", "density": "1/m²", "last_crossing": "s"}
_IMPORTANCE = {"density": 0.25}  # repeated experiments differ about twice as much in it
_EVERY = 0.5  # s
_PATIENCE = 3  # times the measured last crossing
_LONGEST = 600.0  # s, if nothing says when to give up
_SHARES = (0.2, 0.8)  # of all who cross, between which flow and density are taken
_NOBODY = 0.5  # people


@dataclass(frozen=True)
class Experiment(Data):
    measures: list[Measure]
    t_end: float
    area: str | None

    def observe(self, simulation: Simulation) -> Outcome:
        weights = _shares_of(self.area, simulation.grid) * (open_share(simulation) > 0) if self.area else 0.0
        rows = []
        for time in (0.0, *Schedule(self.t_end, _EVERY).times_after(0)):
            while simulation.time < time:
                simulation.step(until=time)
            density = np.nansum(simulation.frame(["rho"])["rho"] * weights) if self.area else 0.0
            rows.append((time, across(0, simulation), density))
            if simulation.finished:
                break
        times, crossed, densities = np.transpose(rows)
        found = _measured(times, np.maximum.accumulate(crossed), densities)
        remaining = summed("inside", simulation) + summed("waiting", simulation)
        if remaining > _NOBODY:
            # The more who remain, the greater the error, so that the search is led back.
            left = summed("exited", simulation)
            found["last_crossing"] = times[-1] * (1 + math.log1p(remaining / (left + _NOBODY)))
        is_fault = remaining > _NOBODY and not _is_endless(simulation)
        values = [np.array(found[measure.name]) for measure in self.measures]
        return Outcome(values, "the floor did not empty" * is_fault)


def _is_endless(simulation: Any) -> bool:
    return any(math.isinf(group.arrivals(math.inf)) for group in simulation.model.groups)


def _measured(times: np.ndarray, crossed: np.ndarray, densities: np.ndarray) -> dict[str, float]:
    everyone = crossed[-1]
    early, late = np.interp(np.multiply(_SHARES, everyone), crossed, times)
    if everyone < _NOBODY:
        early, late = 0.0, times[-1] or _EVERY
    # The mean over the exact span does not jump when a frame enters or leaves it.
    span = np.array([early, *times[(times > early) & (times < late)], late])
    return {
        "flow": (_SHARES[1] - _SHARES[0]) * everyone / (late - early),
        "density": float(np.trapezoid(np.interp(span, times, densities), span)) / (late - early),
        "last_crossing": float(np.interp(everyone - _NOBODY, crossed, times)),
    }


def _shares_of(area: str, grid: Grid) -> np.ndarray:
    """The floor that each cell has in the area, as a share of the whole area."""
    shape = read_area("area", area)
    x, y = np.meshgrid(grid.x_centres, grid.y_centres)
    cells = shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
    floor, shares = shape.intersection(floor_of(grid)[0]), np.zeros(grid.shape)
    near = shapely.intersects(floor, cells)
    shares[near] = shapely.area(shapely.intersection(cells[near], floor)) / shape.area
    return shares


def read_experiments(entry: Entry, setting: Setting) -> list[Run]:
    records = read_json(entry.data)
    if not isinstance(records, list):
        raise InputError(f"{entry.label} must hold a list of experiments.")
    runs = []
    for index, record in enumerate(records):
        name = record.get("name", str(index)) if isinstance(record, dict) else str(index)
        with under(f"{entry.label}, experiment {name!r}", ": "):
            runs.append(_run(NAME.check("name", name), as_table("it", record), entry, setting))
    return runs


def _run(name: str, record: dict[str, Any], entry: Entry, setting: Setting) -> Run:
    record = {key: value for key, value in record.items() if value is not None}
    for key in ("floor_plan", "groups", "line", "measured"):
        if key not in record:
            raise InputError(f"{key} is missing.")
    given = as_table("measured", record["measured"])
    measured = {k: number(f"measured.{k}", given[k], above=0) for k in _UNITS if given.get(k) is not None}
    if not measured:
        raise InputError(f"measured has none of {', '.join(_UNITS)}.")
    plan = record["floor_plan"]
    changes = {
        "grid.floor_plan": entry.data.parent / plan
        if isinstance(plan, str) and not looks_like_wkt(plan)
        else plan,
        "groups": record["groups"],
        "lines": [{"name": "line", "line": record["line"]}],
        "model.stop_when_empty": True,
    }
    case = setting.changed(changes | {"initial": None}).case()
    area = record.get("area") if "density" in measured else None
    if "density" in measured and area is None:
        raise InputError("area is missing: give the POLYGON in which the density was measured.")
    if area is not None and not read_area("area", area).intersection(floor_of(case.grid)[0]).area:
        raise InputError("area lies outside the floor.")
    t_end = _PATIENCE * measured.get("last_crossing", 0) or case.run_options.get("t_end", _LONGEST)
    t_end = number("t_end", record.get("t_end", t_end), above=0)
    measures = [
        Measure(key, np.array(value), _UNITS[key], importance=_IMPORTANCE.get(key, 1.0))
        for key, value in measured.items()
    ]
    series = NAME.check("series", record.get("series", entry.series or series_of(name)))
    weight = entry.weight * number("weight", record.get("weight", 1), above=0)
    return Run(name, case, Experiment(measures, t_end, area), series, weight)
