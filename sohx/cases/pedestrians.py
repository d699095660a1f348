"""A pedestrian case: [model], [grid] with a floor plan, [[groups]], [[lines]] and perhaps [initial]."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sohx.cases.grid_table import build_grid
from sohx.cases.model_table import build_dataclass
from sohx.cases.scope import Scope
from sohx.cases.state import build_state
from sohx.cases.tables import Faults, as_list, as_table, check_keys, one_or_many, under
from sohx.errors import InputError
from sohx.floorplan import FloorPlan
from sohx.floorplan.gridding import PlanGrid
from sohx.floorplan.shapes import read_line
from sohx.floorplan.wkt import looks_like_wkt
from sohx.grid import Grid
from sohx.models.pedestrians import Group, Pedestrians
from sohx.models.pedestrians.group import checked_name
from sohx.models.pedestrians.site import survey

_TABLES = ("model", "grid", "groups", "lines", "initial")
_PICTURE_KEYS = ("pixel_size", "origin", "wall_colour", "colour_tolerance")
_PLAN_KEYS = ("floor_plan", "spacing", "boundary", *_PICTURE_KEYS)
_AREA_KEYS = ("exits", "start", "entrance")
_READING_KEYS = ("unit", "frame_rate", "columns", "rename")
_RECORDING_KEYS = ("trajectories", "time", "width", *_READING_KEYS)


def build(document: dict[str, Any], folder: Path) -> tuple[Pedestrians, Grid, dict[str, Any]]:
    """The model, the grid and the initial fields, checked against each other."""
    faults, scope = Faults(), Scope(folder, in_metres=True)
    tables = faults.known_part("", document, _TABLES)
    groups, lines = [], {}
    grid: Any = None
    with faults.gather():
        grid = _grid(tables.get("grid", {}), scope)
    with faults.gather():
        for index, table in enumerate(as_list("groups", tables.get("groups", []))):
            with faults.gather():
                groups.append(_group(f"groups.{index}", table, grid))
        if not tables.get("groups"):
            raise InputError("groups is missing. Describe who walks where in a [[groups]] table.")
    with faults.gather():
        lines = _lines(tables.get("lines", []))
    with faults.gather():
        start = Pedestrians(groups or [Group(direction=(1, 0))], lines)
        model = _model(tables["model"], scope, start)
    faults.raise_any()
    site = survey(model, grid)
    initial = _initial(
        as_table("initial", tables.get("initial", {})), model, Scope(folder, grid, in_metres=True)
    )
    if "rho" not in initial:
        model.require_people()
    elif "trajectories" in tables["initial"]:
        for index, rho in enumerate(initial["rho"]):
            site.require_way_out(index, rho > 0)
    return model, grid, initial


def _model(value: Any, scope: Scope, start: Pedestrians) -> Pedestrians:
    own = [field.name for field in dataclasses.fields(Pedestrians) if field.name not in _TABLES]
    table = check_keys("model", value, ["name", *own])
    del table["name"]
    return build_dataclass("model", Pedestrians, table, scope, start=start)


def _grid(value: Any, scope: Scope) -> Grid:
    table = as_table("grid", value)
    if "nx" in table and "floor_plan" not in table:
        return build_grid(table, scope)
    table = check_keys("grid", table, _PLAN_KEYS, required=["floor_plan"])
    source = table["floor_plan"]
    if isinstance(source, str) and not looks_like_wkt(source):
        source = Path(scope.path("grid.floor_plan", source))
    with under("grid"):
        plan = FloorPlan(source, **{key: table.get(key) for key in _PICTURE_KEYS})
        return plan.grid(**{key: table[key] for key in ("spacing", "boundary") if key in table})


def _group(where: str, value: Any, grid: Grid | None) -> Group:
    table = check_keys(where, value, [field.name for field in dataclasses.fields(Group)])
    for key in (key for key in _AREA_KEYS if key in table):
        areas = [_area(at, item, grid) for at, item in one_or_many(f"{where}.{key}", table[key])]
        table[key] = areas if isinstance(table[key], list | tuple) else areas[0]
    with under(where):
        return Group(**table)


def _area(where: str, value: Any, grid: Grid | None) -> Any:
    """What `{ colour = ... }` stands for in the plan's picture. Any other value is left to `Group`."""
    if not isinstance(value, Mapping):
        return value
    colour = check_keys(where, value, ["colour"], required=["colour"])["colour"]
    if not isinstance(grid, PlanGrid):
        raise InputError(f"{where}.colour needs a valid [grid] with a PNG as its floor_plan.")
    with under(where):
        return grid.plan.coloured(colour)


def _lines(value: Any) -> dict[str, Any]:
    lines = {}
    for index, item in enumerate(as_list("lines", value)):
        table = check_keys(f"lines.{index}", item, ["name", "line"], required=["line"])
        name = checked_name(f"lines.{index}.name", table.get("name", str(index)))
        if name in lines:
            raise InputError(f"lines has the name {name!r} twice. Give each line its own.")
        lines[name] = read_line(f"lines.{index}.line", table["line"])
    return lines


def _initial(table: dict[str, Any], model: Pedestrians, scope: Scope) -> dict[str, Any]:
    if "trajectories" not in table:
        return build_state("initial", table, model.input_names, True, scope) if table else {}
    from sohx.trajectories import read_trajectories

    table = check_keys("initial", table, _RECORDING_KEYS)
    path = scope.path("initial.trajectories", table["trajectories"])
    with under("initial", ": "):
        recording = read_trajectories(path, **{key: table.get(key) for key in _READING_KEYS})
        width = {"width": table["width"]} if "width" in table else {}
        frame = recording.fields(scope.grid, model, times=[table.get("time", 0)], **width).isel(time=0)
    return {name: frame[name].values for name in model.input_names}
