"""The features that the paper describes in its collisions."""

from typing import NamedTuple

import xarray as xr

from studies.verification.runs import PUBLISHED, run_case, square

CASES = {
    "collision": "c = 1, κ = 0",
    "collision-c05": "c = 0.5, κ = 1",
    "collision-background": "c = 1, κ = 1",
    "collision-c2": "c = 2, κ = 1",
}


class Features(NamedTuple):
    jammed_area: float
    lowest_density: float
    vortices: int
    saddles: int
    asymmetry: float


def collision(case: str, scheme: str, cells: int) -> xr.Dataset:
    """The frame at t = 0.1."""
    steps = {"solver.dt": 0.1 / cells} if scheme == PUBLISHED else {}
    return run_case(case, scheme, square(cells) | steps, t_end=0.1).isel(time=-1)


def features(frame: xr.Dataset) -> Features:
    points, rho = frame.sohx.singular_points(), frame.rho.values
    return Features(
        float(frame.sohx.jammed_area()),
        rho.min(),
        int(points.vortices),
        int(points.saddles),
        abs(rho - rho[::-1, ::-1]).max(),
    )


def distance(frame: xr.Dataset, other: xr.Dataset) -> float:
    """The mean |Δρ| over the central 70% of each axis."""
    return float(abs(frame.rho - other.rho).sel(x=slice(0.15, 0.85), y=slice(0.15, 0.85)).mean())
