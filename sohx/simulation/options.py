"""Check a simulation's keywords and its size before any work starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sohx.arguments import choice, integer, number, size_in_words
from sohx.backends import Backend
from sohx.errors import InputError
from sohx.machine.ranks import Ranks
from sohx.models import Model
from sohx.pressure import require_resolvable
from sohx.schemes import SCHEMES
from sohx.space.grid import Grid

_TOLERANCES = {"float64": 1e-9, "float32": 1e-6}


@dataclass(frozen=True)
class SolverOptions:
    """The keywords of `Simulation`, with the defaults filled in."""

    scheme: str
    order: int
    dt: float | None
    cfl: float
    dtype: str
    tolerance: float

    @classmethod
    def checked(
        cls,
        model: Model,
        grid: Grid,
        scheme: Any = "compact",
        order: Any = None,
        dt: Any = None,
        cfl: Any = None,
        dtype: Any = "float64",
        tolerance: Any = None,
    ) -> "SolverOptions":
        if not isinstance(model, Model):
            raise InputError(f"model must be a model such as sohx.SOH(), not {model!r:.60}")
        if not isinstance(grid, Grid):
            raise InputError(f"grid must be a sohx.Grid, not {grid!r:.60}")
        method = SCHEMES[choice("scheme", scheme, SCHEMES)]
        method.check(model, grid)
        order = method.orders[0] if order is None else integer("order", order, at_least=1)
        if order not in method.orders:
            known = " or ".join(map(str, sorted(method.orders)))
            raise InputError(f"order must be {known} with scheme {scheme!r}, not {order}")
        try:
            dtype = np.dtype(dtype).name
        except (TypeError, ValueError, SyntaxError):
            dtype = str(dtype)
        dtype = choice("dtype", dtype, _TOLERANCES)
        require_resolvable(model.pressure, np.dtype(dtype))
        return cls(
            scheme,
            order,
            None if dt is None else number("dt", dt, above=0),
            method.default_cfl if cfl is None else number("cfl", cfl, above=0, at_most=1),
            dtype,
            _TOLERANCES[dtype]
            if tolerance is None
            else number("tolerance", tolerance, above=0, at_most=1e-3),
        )


def require_room_for_fields(
    model: Model, grid: Grid, options: SolverOptions, backend: Backend, ranks: Ranks, groups: int
) -> None:
    """Refuse a grid whose fields, with one frame and one checkpoint, exceed the free memory."""
    quantities = groups * (3 + len(model.carried))
    fields = 7 * quantities + 2 + 3 * grid.is_cut + 6 * (model.pressure.epsilon > 0)
    per_cell = fields * np.dtype(options.dtype).itemsize + 48 * (model.pressure.epsilon > 0)
    needed, free = grid.nx * grid.ny * per_cell * ranks.on_this_machine / ranks.size, backend.free_memory()
    if needed > free:
        raise InputError(
            f"grid: {grid.nx} × {grid.ny} cells need about {size_in_words(needed)} of memory, but "
            f"{size_in_words(free)} is free. Use fewer cells, dtype='float32', or more machines with MPI."
        )
