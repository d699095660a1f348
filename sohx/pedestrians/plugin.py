"""A pedestrian case: [model], [grid] with a floor plan, [[groups]], [[lines]] and perhaps [initial]."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from sohx.cases import Plugin
from sohx.cases.grid_table import build_grid
from sohx.cases.model_table import build_model
from sohx.cases.overrides import drop_unset
from sohx.cases.scope import Scope
from sohx.cases.state import build_state
from sohx.cases.table_schemas import boundary_schema, grid_schema
from sohx.cases.tables import Faults, as_table, check_keys, one_or_many, under
from sohx.errors import InputError
from sohx.keys import REQUIRED, Declared, Key, Kind, key, keys_of
from sohx.keys.kinds import Schema, either
from sohx.keys.schema import table_schema
from sohx.pedestrians.floorplan import FloorPlan
from sohx.pedestrians.floorplan.gridding import PlanGrid
from sohx.pedestrians.floorplan.messages import place
from sohx.pedestrians.floorplan.options import PlanOptions
from sohx.pedestrians.floorplan.shapes import read_line
from sohx.pedestrians.floorplan.wkt import looks_like_wkt
from sohx.pedestrians.group import AREA, EXITS, NAME, Group
from sohx.pedestrians.model import Pedestrians
from sohx.pedestrians.recording import Moment, ReadingOptions
from sohx.pedestrians.site import survey
from sohx.space.grid import Grid

if TYPE_CHECKING:
    import xarray as xr

PLAN_KEYS = keys_of(PlanOptions)
RECORDING_KEYS = keys_of(Moment) | keys_of(ReadingOptions)


@dataclass(frozen=True, kw_only=True)
class Line(Declared):
    """A line at which people are counted."""

    name: str | None = key(None, "The label along the dimension `line`", otherwise="its number", kind=NAME)
    line: Any = key(
        REQUIRED, "A LINESTRING from wall to wall", kind=Kind("WKT", {"type": "string"}, read_line)
    )


class PedestrianPlugin(Plugin, model=Pedestrians):
    lists: ClassVar[Mapping[str, type]] = {"groups": Group, "lines": Line}
    least_density_scale = 1.0  # people per m²
    required = ("model", "grid", "groups")

    def read(self, tables: dict[str, Any], scope: Scope) -> tuple[Pedestrians, Grid, dict[str, Any]]:
        """The grid comes first, since a group's areas may be colours or layers of its plan."""
        faults, tables, scope = Faults(), drop_unset(tables), dataclasses.replace(scope, in_metres=True)
        # These stand in for faulty ones, so that [model] is still checked.
        entries: dict[str, Any] = {"groups": [Group(direction=(1, 0))], "lines": {}}
        with faults.gather():
            scope = dataclasses.replace(scope, grid=_grid(tables.get("grid", {}), scope))
        with faults.gather():
            if not (groups := self.read_list("groups", tables, scope)):
                raise InputError("groups is missing. Describe who walks where in a [[groups]] table.")
            entries["groups"] = Pedestrians(groups).groups
        with faults.gather():
            entries["lines"] = _by_name(self.read_list("lines", tables, scope))
        with faults.gather():
            model = build_model(tables["model"], scope, entries)
        faults.raise_any()
        scope.grid.require_fit_for(model)
        site = survey(model, scope.grid)
        initial = _initial(as_table("initial", tables.get("initial", {})), model, scope)
        if "rho" not in initial:
            model.require_people()
        elif "trajectories" in tables["initial"]:
            for index, rho in enumerate(initial["rho"]):
                site.require_way_out(index, rho > 0)
        return model, scope.grid, initial

    def argument(self, scope: Scope, where: str, key: Key, value: Any) -> Any:
        if key.kind not in (AREA, EXITS):
            return value
        areas = [_area(place, item, scope.grid) for place, item in one_or_many(where, value)]
        return areas if isinstance(value, list | tuple) else areas[0]

    def schemas(self, state: Schema) -> dict[str, Schema]:
        plain = super().schemas(state)
        on_a_plan = table_schema(PLAN_KEYS, boundary=boundary_schema())
        return plain | {
            "grid": either({"required": ["nx"]}, grid_schema(), on_a_plan),
            "groups": plain["groups"] | {"minItems": 1},
            "initial": either({"required": ["trajectories"]}, table_schema(RECORDING_KEYS), state),
        }

    def remarks(self, grid: Any) -> list[str]:
        return [grid.plan.legend] if isinstance(grid, PlanGrid) and grid.plan.legend else []

    def measures(self) -> Mapping[str, Callable[..., Any]]:
        from sohx.pedestrians.measures import evacuation_time, exit_flow, flow, mean_flow

        return {
            "evacuation_time": evacuation_time,
            "flow": flow,
            "mean_flow": mean_flow,
            "exit_flow": exit_flow,
        }

    def data_readers(self) -> Mapping[str, Callable[..., Any]]:
        from sohx.pedestrians.fitting import READERS

        return READERS

    def main_variable(self, last_frame: "xr.Dataset") -> str | None:
        """The density of a floor that everybody has left would show nothing."""
        if not {"inside", "exited", "peak_density"} <= set(last_frame.data_vars):
            return None
        emptied = float(last_frame["inside"].sum()) < 0.5 < float(last_frame["exited"].sum())
        return "peak_density" if emptied else None

    def draw_walls(self, ax: Any, dataset: "xr.Dataset", colour: str) -> bool:
        from sohx.pedestrians.drawing import draw_plan

        return draw_plan(ax, dataset, colour)

    def summary(self, dataset: "xr.Dataset") -> dict[str, str]:
        last = dataset.isel(time=-1)
        if "peak_density" in last:
            lines = {"density": f"{float(last['peak_density'].max()):.3g} per m² at its peak"}
        else:
            lines = super().summary(dataset)
            lines.pop("mass", None)
        inside, exited = (float(last[name].sum()) for name in ("inside", "exited"))
        lines["people"] = f"{inside:,.1f} inside and {exited:,.1f} out at the end"
        if exited and inside <= 0.5 and (emptied := float(dataset.sohx.evacuation_time())) > 0:
            lines["evacuation"] = f"{emptied:.1f} s"
        if "exit_count" in dataset:
            from sohx.pedestrians.measures import exit_flow

            for index, flow in enumerate(exit_flow(dataset).values):
                x, y, width, count = (
                    float(last[f"exit_{name}"][index]) for name in ("x", "y", "width", "count")
                )
                lines[f"exit {index}"] = (
                    f"{width:.2f} m wide at {place(x, y)}: {count:,.1f} people, {flow:.2f} per s"
                )
        return lines


def _by_name(lines: tuple[Line, ...]) -> dict[str, Any]:
    named = {}
    for index, entry in enumerate(lines):
        if (name := entry.name or str(index)) in named:
            raise InputError(f"lines has the name {name!r} twice. Give each line its own.")
        named[name] = entry.line
    return named


def _grid(value: Any, scope: Scope) -> Grid:
    table = as_table("grid", value)
    if "nx" in table and "floor_plan" not in table:
        return build_grid(table, scope)
    table = check_keys("grid", table, PLAN_KEYS, required=["floor_plan"])
    source = table.pop("floor_plan")
    if isinstance(source, str) and not looks_like_wkt(source):
        source = Path(scope.path("grid.floor_plan", source))
    cells = {name: table.pop(name) for name in ("spacing", "boundary") if name in table}
    with under("grid"):
        return FloorPlan(source, **table).grid(**cells)


def _area(where: str, value: Any, grid: Grid | None) -> Any:
    """What `{ colour = ... }` or `{ layer = ... }` stands for. Any other value is left to `Group`."""
    if not isinstance(value, Mapping):
        return value
    by = "layer" if "layer" in value else "colour"
    if len(table := check_keys(where, value, ["colour", "layer"], required=[by])) > 1:
        raise InputError(f"{where} has both a colour and a layer. Give one of them.")
    if not isinstance(grid, PlanGrid):
        plan = "a PNG" if by == "colour" else "a drawing"
        raise InputError(f"{where}.{by} needs a valid [grid] with {plan} as its floor_plan.")
    with under(where):
        return grid.plan.coloured(table[by]) if by == "colour" else grid.plan.layer(table[by])


def _initial(table: dict[str, Any], model: Pedestrians, scope: Scope) -> dict[str, Any]:
    if "trajectories" not in table:
        return build_state("initial", table, model.input_names, True, scope) if table else {}
    from sohx.pedestrians.trajectories import read_trajectories

    table = check_keys("initial", table, RECORDING_KEYS)
    path = scope.path("initial.trajectories", table["trajectories"])
    with under("initial", ": "):
        recording = read_trajectories(path, **{name: table.get(name) for name in keys_of(ReadingOptions)})
        time, width = table.get("time", Moment.time), table.get("width", Moment.width)
        frame = recording.fields(scope.grid, model, times=[time], width=width).isel(time=0)
    return {name: frame[name].values for name in model.input_names}
