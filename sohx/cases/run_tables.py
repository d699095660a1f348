"""The [solver] and [run] tables: the keywords of `Simulation` and of its `run`."""

from typing import Any

from sohx.backends import Backend
from sohx.cases.scope import Scope
from sohx.cases.tables import Faults, join, under_keys
from sohx.keys import keys_of
from sohx.keys.kinds import PATH
from sohx.models import SOH
from sohx.simulation.options import BackendOption, SolverOptions
from sohx.space.grid import Grid
from sohx.store.options import RunOptions

SOLVER_KEYS = keys_of(BackendOption) | keys_of(SolverOptions)
RUN_KEYS = keys_of(RunOptions)


def build_solver(value: Any, model: Any, grid: Any) -> dict[str, Any]:
    """The keywords of `Simulation`. If the model or the grid is faulty, plain ones stand in for them."""
    faults = Faults()
    table = faults.known_part("solver", value, SOLVER_KEYS)
    with faults.gather():
        if not isinstance(table.get("backend"), Backend | None):
            SOLVER_KEYS["backend"].check("solver.backend", table["backend"])
    with faults.gather(), under_keys("solver", table):
        options = {key: item for key, item in table.items() if key != "backend"}
        SolverOptions.checked(model or SOH(), grid or Grid(8, 8), **options)
    faults.raise_any()
    return table


def build_run(value: Any, scope: Scope) -> dict[str, Any]:
    """The keywords of `Simulation.run`."""
    faults, keywords = Faults(), {}
    for name, item in faults.known_part("run", value, RUN_KEYS).items():
        where, key = join("run", name), RUN_KEYS[name]
        with faults.gather():
            keywords[name] = str(scope.path(where, item)) if key.kind == PATH else key.check(where, item)
    faults.raise_any()
    return keywords
