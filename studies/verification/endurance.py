"""Runs in which the published scheme breaks down."""

from contextlib import suppress
from typing import NamedTuple

import xarray as xr

import sohx
from studies.verification.runs import advance, run_case, square


class Health(NamedTuple):
    time: float
    steps: int
    retries: int
    lowest: float
    highest: float
    mass_drift: float
    finite: bool


def periodic_collision(scheme: str, cells: int) -> xr.Dataset:
    return run_case("collision", scheme, square(cells) | {"grid.boundary": "periodic"}, t_end=5, every=0.25)


def published_breakdown() -> float:
    """The time that the published scheme reaches in the periodic collision at 100²."""
    case = sohx.load_case("collision", square(100) | {"grid.boundary": "periodic", "solver.dt": 1e-3})
    simulation = case.simulation()
    with suppress(sohx.RunError):
        advance(simulation, 5)
    return simulation.time


def herds_in_vacuum(scheme: str, rows: int) -> xr.Dataset:
    """The bundled herds, between walls so that their mass must stay."""
    changes = {"grid.nx": rows * 3 // 2, "grid.ny": rows, "grid.boundary": "wall"}
    return run_case("herds", scheme, changes, t_end=1, every=0.1)


def health(ds: xr.Dataset) -> Health:
    mass = ds.sohx.mass().values
    return Health(
        *(float(ds.time[-1]), int(ds.steps[-1]), int(ds.retries[-1])),
        *(float(ds.rho.min()), float(ds.rho.max()), abs(mass / mass[0] - 1).max()),
        finite=all(bool((abs(field) < float("inf")).all()) for field in ds.values()),
    )
