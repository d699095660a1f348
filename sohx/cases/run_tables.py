"""The [solver] and [run] tables: the keywords of `Simulation` and of its `run`."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from sohx.arguments import choice, flag, number
from sohx.backends import BACKEND_NAMES, Backend
from sohx.cases.scope import Scope
from sohx.cases.tables import Faults, as_list, as_table, join, under_keys
from sohx.errors import InputError
from sohx.models import SOH
from sohx.simulation.options import SolverOptions
from sohx.space.grid import Grid

Check = Callable[[str, Any], Any]


def _names(where: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else as_list(where, value)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f'{where} must be a list of names, such as ["rho"], not {value!r}')
    return names


def build_solver(value: Any, model: Any, grid: Any) -> dict[str, Any]:
    """The keywords of `Simulation`. If the model or the grid is faulty, plain ones stand in for them."""
    faults = Faults()
    table = faults.known_part("solver", value, ["backend", *(key.name for key in fields(SolverOptions))])
    with faults.gather():
        if not isinstance(table.get("backend"), Backend | None):
            choice("solver.backend", table["backend"], BACKEND_NAMES)
    with faults.gather(), under_keys("solver", table):
        options = {key: item for key, item in table.items() if key != "backend"}
        SolverOptions.checked(model or SOH(), grid or Grid(8, 8), **options)
    faults.raise_any()
    return table


def build_run(value: Any, scope: Scope) -> dict[str, Any]:
    """The keywords of `Simulation.run`."""
    checks: dict[str, Check] = {
        "t_end": partial(number, at_least=0),
        "every": partial(number, above=0),
        "output": lambda where, text: str(scope.path(where, text)),
        "variables": _names,
        "precision": partial(choice, known=("float64", "float32")),
        "resume": flag,
        "overwrite": flag,
        "progress": flag,
        "storage_options": as_table,
        "attrs": as_table,
    }
    faults, keywords = Faults(), {}
    for key, item in faults.known_part("run", value, checks).items():
        with faults.gather():
            keywords[key] = checks[key](join("run", key), item)
    faults.raise_any()
    return keywords
