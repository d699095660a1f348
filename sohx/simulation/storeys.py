"""A grid's storeys are bands of rows to the solver, and a dimension of their own in frames."""

from dataclasses import replace

import numpy as np

from sohx.errors import InputError
from sohx.machine.ranks import Ranks
from sohx.space.grid import Grid
from sohx.store.contents import is_field
from sohx.variables import Variable

Coordinate = tuple[np.ndarray, dict[str, str]]


def require_one_rank(grid: Grid, ranks: Ranks) -> None:
    if grid.storeys and ranks.size > 1:
        raise InputError(
            f"storeys cannot be split over MPI ranks, and there are {ranks.size}. Run the building without "
            "mpirun; it still uses threads."
        )


def variable(grid: Grid, plain: Variable) -> Variable:
    return replace(plain, dims=("storey", *plain.dims)) if grid.storeys and is_field(plain) else plain


def coordinates(grid: Grid, y: Coordinate) -> dict[str, Coordinate]:
    if not grid.storeys:
        return {}
    centres, notes = y
    names = np.array(grid.storeys), {"long_name": "storey"}
    return {"y": (centres[: grid.ny // len(grid.storeys)], notes), "storey": names}


def values(grid: Grid, shown: Variable, plain: np.ndarray) -> np.ndarray:
    return (
        np.stack(np.split(plain, len(grid.storeys), axis=-2)) if grid.storeys and is_field(shown) else plain
    )
