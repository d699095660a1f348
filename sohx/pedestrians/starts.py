"""Where a group stands at first."""

import numpy as np
from shapely import Geometry

from sohx.errors import InputError
from sohx.pedestrians.building.levels import Level, Levels
from sohx.pedestrians.floorplan.gridding import PlanGrid
from sohx.pedestrians.group import Group
from sohx.pedestrians.parameters import Parameters

_NOISE_PATCH = 0.4  # m: a person's width, and the same on every grid


def start_density(
    group: Group, seed: list[int], level: Level, area: Geometry, cover: np.ndarray
) -> np.ndarray:
    """The group's density on one level, in the cells that its start area covers."""
    areas = level.routes.areas
    # The plan's own area counts, not the grid's, which loses slivers along thin walls.
    size = area.intersection(level.floor).area
    if group.reachable_only or not isinstance(level.grid, PlanGrid):
        size = (cover * areas).sum()
    weights = cover * (1 + group.noise * _patches(level, seed))
    return weights * ((group.people or (group.density or 0) * size) / (weights * areas).sum())


def require_room(model: Parameters, levels: Levels, start: np.ndarray) -> None:
    """Refuse densities, by group, that together reach the limit."""
    total, limit, areas = start.sum(axis=0), model.pressure.limit, levels.areas
    if total.max() < limit * (1 - 1e-9):
        return
    worst = np.argwhere(total > 0.999 * total.max())
    row, column = worst[len(worst) // 2]
    there = start[:, row, column] > 0
    names = " and ".join(f"groups.{g.name}" for g, at in zip(model.groups, there, strict=True) if at)
    people, area = (start[there] * areas).sum(), areas[start[there].any(axis=0)].sum()
    raise InputError(
        f"{names}: more people than fit. {people:.6g} people on {area:.4g} m² stand {total.max():.3g} "
        f"per m² at {levels.place(row, column)}, and the density must stay below "
        f"{limit:g}. Use fewer people, a larger start area, or an inflow."
    )


def _patches(level: Level, seed: list[int]) -> np.ndarray:
    """Random numbers in (−1, 1), each on a square patch."""
    grid = level.grid
    rows, columns = (
        np.unique(np.floor((np.arange(n) + 0.5) * step / _NOISE_PATCH + 1e-6), return_inverse=True)[1]
        for n, step in ((grid.ny, grid.dy), (grid.nx, grid.dx))
    )
    drawn = np.random.default_rng(seed).uniform(-1, 1, (rows[-1] + 1, columns[-1] + 1))
    return drawn[np.ix_(rows, columns)]
