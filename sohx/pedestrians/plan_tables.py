"""The tables of a case that give its floors: [grid] and [[storeys]], and areas that are taken from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sohx.cases.grid_table import build_grid
from sohx.cases.scope import Scope
from sohx.cases.tables import Faults, as_list, as_table, check_keys, join, under
from sohx.errors import InputError
from sohx.keys import REQUIRED, key, keys_of
from sohx.pedestrians.building.levels import storey_named
from sohx.pedestrians.building.placed import NAMES, each
from sohx.pedestrians.building.storeys import Building, floors_of
from sohx.pedestrians.floorplan import FloorPlan
from sohx.pedestrians.floorplan.gridding import PlanGrid
from sohx.pedestrians.floorplan.options import PlanOptions
from sohx.pedestrians.floorplan.wkt import looks_like_wkt
from sohx.space.grid import Grid


@dataclass(frozen=True)
class Storey:
    """One floor of a building, or several with the same plan."""

    name: Any = key(REQUIRED, "The label along the dimension `storey`. A list repeats the plan", kind=NAMES)


_CELL_KEYS = ("spacing", "boundary")
PLAN_KEYS = keys_of(PlanOptions)
STOREY_KEYS = keys_of(Storey) | {name: one for name, one in PLAN_KEYS.items() if name not in _CELL_KEYS}


def read_grid(tables: Mapping[str, Any], scope: Scope) -> Grid:
    table = as_table("grid", tables.get("grid", {}))
    if "storeys" in tables:
        for name in set(table) & set(PLAN_KEYS) - {"spacing"}:
            raise InputError(f"grid.{name} cannot go with [[storeys]]. Each has its own plan, within walls.")
        cells, building = check_keys("grid", table, ["spacing"]), _building(tables["storeys"], scope)
        with under("grid", ": "):
            return building.grid(**cells)
    if "nx" in table and "floor_plan" not in table:
        return build_grid(table, scope)
    table = check_keys("grid", table, PLAN_KEYS, required=["floor_plan"])
    cells = {name: table.pop(name) for name in _CELL_KEYS if name in table}
    plan = _plan("grid", table, scope)
    with under("grid"):
        return plan.grid(**cells)


def from_the_plan(where: str, value: Any, grid: Grid | None, storey: Any = None) -> Any:
    """What `{ colour = ... }` or `{ layer = ... }` stands for, also as a `shape`. All else stays."""
    if not isinstance(value, Mapping):
        return value
    if "shape" in value:
        return {
            **value,
            "shape": from_the_plan(join(where, "shape"), value["shape"], grid, value.get("storey")),
        }
    if "storey" in value:
        raise InputError(f"{where}.shape is missing.")
    by = "layer" if "layer" in value else "colour"
    if len(table := check_keys(where, value, ["colour", "layer"], required=[by])) > 1:
        raise InputError(f"{where} has both a colour and a layer. Give one of them.")
    floors: Mapping[str | None, Any] = floors_of(grid) if grid else {None: None}
    names = each(storey and NAMES.check(join(where, "storey"), storey))
    floor, *others = {floors[storey_named(f"{where}: storey", name, floors)] for name in names}
    if others:
        raise InputError(f"{where} is taken from a plan, so its storeys must all have that plan.")
    if not isinstance(floor, PlanGrid):
        plan = "a PNG" if by == "colour" else "a drawing"
        raise InputError(f"{where}.{by} needs a valid [grid] with {plan} as its floor_plan.")
    with under(where):
        return floor.plan.coloured(table[by]) if by == "colour" else floor.plan.layer(table[by])


def _building(value: Any, scope: Scope) -> Building:
    faults, plans = Faults(), dict[str, FloorPlan]()
    for index, entry in enumerate(as_list("storeys", value)):
        with faults.gather():
            where = join("storeys", index)
            table = check_keys(where, entry, STOREY_KEYS, required=["name", "floor_plan"])
            names: Any = each(NAMES.check(join(where, "name"), table.pop("name")))
            for name in plans.keys() & names:
                raise InputError(f"storeys has the name {name!r} twice. Give each storey its own.")
            plans |= dict.fromkeys(names, _plan(where, table, scope))
    faults.raise_any()
    return Building(plans)


def _plan(where: str, table: dict[str, Any], scope: Scope) -> FloorPlan:
    source = table.pop("floor_plan")
    if isinstance(source, str) and not looks_like_wkt(source):
        source = Path(scope.path(join(where, "floor_plan"), source))
    with under(where):
        return FloorPlan(source, **table)
