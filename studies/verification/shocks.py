"""SOH Riemann problems with published answers."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import sohx
from studies.verification.runs import LINEAR, SCHEMES, run_case

PAPER_SPEED = -3.57
LINEAR_PLATEAU = {"rho": 1.926, "theta": 1.607}  # from Motsch's Fortran code, at the same cell size


class Shock(NamedTuple):
    speed: float
    ripple: float
    q_x: xr.DataArray


def paper_shock(scheme: str, **changes: Any) -> Shock:
    """The speed is the way that ρ = 0.9 has gone by t = 0.12. The ripple is averaged from t = 0.04 on."""
    ds = run_case("riemann", scheme, changes, t_end=0.12, every=0.01)
    speed = (float(ds.sohx.front_position(0.9)[-1]) - 0.5) / 0.12
    q_x = (ds.rho * ds.omega_x).isel(y=0, time=slice(4, None))
    ripple = abs(q_x.diff("x")).sum("x") - abs(q_x.isel(x=-1) - q_x.isel(x=0))
    return Shock(speed, float(ripple.mean()), q_x.isel(time=-1))


def linear_riemann(scheme: str) -> xr.Dataset:
    """ρ and θ at t = 2, for p = ρ."""
    grid = sohx.Grid(nx=2000, x=(0, 10), boundary={"x": "open"})
    initial = {"rho": lambda x, y: np.where(x < 5, 1, 2), "theta": lambda x, y: np.where(x < 5, 0.314, 1.54)}
    model = sohx.SOH(c=0.59669, lam=3.19453, pressure=LINEAR)
    last = sohx.Simulation(model, grid, initial, **SCHEMES[scheme]).run(2, progress=False).isel(time=-1, y=0)
    return xr.Dataset({"rho": last.rho, "theta": np.arctan2(last.omega_y, last.omega_x)})


def plateau(profile: xr.Dataset) -> dict[str, float]:
    return {name: float(profile[name].sel(x=slice(5, 5.2)).mean()) for name in LINEAR_PLATEAU}
