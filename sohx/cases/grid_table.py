"""The [grid] table: cells, sides and obstacles."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohx.cases.fields import build_single_field, refuse_without_file
from sohx.cases.file_fields import ONE_FIELD_KEYS
from sohx.cases.reading import read_part
from sohx.cases.scope import Scope
from sohx.cases.shapes import SHAPE_KEYS, BesideAShape, Mask, build_shape, invert_if_asked
from sohx.cases.state import build_model_state
from sohx.cases.tables import Faults, as_table, check_keys, one_or_many, under
from sohx.errors import InputError
from sohx.inputs.limits import require_memory
from sohx.keys import Declared, key, keys_of
from sohx.keys.kinds import PAIR
from sohx.machine.ranks import world
from sohx.space.grid import SIDES, AtCentres, Grid, Inflow

_GEOMETRY = ("nx", "ny", "x", "y")
# No run takes less. `Simulation` knows the true figure, but shapes are checked on the grid before that.
_LEAST_BYTES_PER_CELL = 40


@dataclass(frozen=True)
class Thresholded(Declared):
    threshold: float = key(0.5, "An obstacle from a `file` is solid where the file exceeds this")


GRID_KEYS = {name: found for name, found in keys_of(Grid).items() if found.declared}
OBSTACLE_FILE_KEYS = ONE_FIELD_KEYS | keys_of(Thresholded)


def build_geometry(value: Any) -> Grid:
    """The cells alone, without sides and obstacles."""
    table = as_table("grid", value)
    table = check_keys("grid", {key: table[key] for key in _GEOMETRY if key in table}, _GEOMETRY, ["nx"])
    table |= {axis: PAIR.check(f"grid.{axis}", table[axis]) for axis in "xy" if axis in table}
    with under("grid"):
        grid = Grid(**table)
    ranks = world()
    size = _LEAST_BYTES_PER_CELL * grid.nx * grid.ny * ranks.on_this_machine / ranks.size
    require_memory(f"grid: the state alone of {grid.nx:,} × {grid.ny:,} cells", size)
    return grid


def build_grid(value: Any, scope: Scope, model: Any = None) -> Grid:
    """The grid. An inflow side is allowed only if there is a `model` to say what its fields are."""
    faults = Faults()
    table = faults.known_part("grid", value, GRID_KEYS)
    with faults.gather():
        scope = replace(scope, grid=build_geometry(table))
    with faults.gather():
        sides = _sides(table.get("boundary", "periodic"), scope, model)
        with under("grid"):
            Grid(1, boundary=sides)  # checks them, even if the cells are faulty
    with faults.gather():
        obstacles = _obstacles(table.get("obstacles", []), scope)
    faults.raise_any()
    with under("grid"):
        return Grid(**{**table, "boundary": sides, "obstacles": obstacles})


def _sides(value: Any, scope: Scope, model: Any) -> Any:
    if not isinstance(value, Mapping):
        return _side("grid.boundary", value, scope, model)
    table = check_keys("grid.boundary", value, ["x", "y", *SIDES[0], *SIDES[1]])
    return {key: _side(f"grid.boundary.{key}", item, scope, model) for key, item in table.items()}


def _side(where: str, value: Any, scope: Scope, model: Any) -> Any:
    if value == "inflow":
        raise InputError(f"{where} needs the state that flows in, as in {{ inflow = {{ rho = 0.5, ... }} }}.")
    if not isinstance(value, Mapping):
        return value
    state = check_keys(where, value, ["inflow"], required=["inflow"])["inflow"]
    if model is None:
        raise InputError(f"{where} cannot be an inflow until [model] is valid and takes one.")
    scope = replace(scope, timed=True)
    state = build_model_state(f"{where}.inflow", state, model, scope)
    if "rho" not in state:
        raise InputError(f"{where}.inflow.rho is missing.")
    return Inflow(state)


def _obstacles(value: Any, scope: Scope) -> Any:
    if callable(value) or getattr(value, "ndim", 0) > 0:  # given in Python, as an override
        return value
    faults, masks = Faults(), []
    for where, item in one_or_many("grid.obstacles", value):
        with faults.gather():
            masks.append(_obstacle(where, {"file": item} if isinstance(item, str) else item, scope))
    faults.raise_any()

    def union(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.logical_or.reduce([mask(x, y) for mask in masks])

    if not masks:
        return None
    return AtCentres(union) if all(isinstance(mask, AtCentres) for mask in masks) else union


def _obstacle(where: str, value: Any, scope: Scope) -> Mask:
    table = check_keys(where, value, SHAPE_KEYS | OBSTACLE_FILE_KEYS)
    if "file" not in table:
        refuse_without_file(where, table, OBSTACLE_FILE_KEYS)
        return build_shape(where, table, scope.grid, others=("file",))
    check_keys(where, table, OBSTACLE_FILE_KEYS | keys_of(BesideAShape))
    threshold = read_part(where, Thresholded, table).threshold
    reading = {name: table[name] for name in ONE_FIELD_KEYS if name in table}
    field = build_single_field(where, reading, scope, "obstacle")
    return AtCentres(invert_if_asked(where, table, lambda x, y: field(x, y) > threshold))
