"""SOH Riemann problems with published answers."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import sohx
from studies.verification.runs import LINEAR, SCHEMES, run_case

PAPER_SPEED = -3.57
LINEAR_PLATEAU = {"rho": 1.926, "theta": 1.607}  # from Motsch's Fortran code, at the same cell size


class Kinetic(NamedTuple):
    """A jump in (ρ, θ) at x = 0, and what the kinetic Vicsek equation makes of it at x = 0.7 and t = 3."""

    noise: float
    left: tuple[float, float]
    right: tuple[float, float]
    plateau: dict[str, float]


# f_t + cos(a) f_x = [(sin(a − θ) f)_a + d f_aa] / η, solved spectrally at η = 0.01.
KINETIC = (
    Kinetic(1.0, (1, 0.314), (2, 1.54), {"rho": 1.967, "theta": 1.565}),
    Kinetic(0.2, (1.5, 0.7), (0.8, 2.2), {"rho": 4.212, "theta": 1.298}),
)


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


def _riemann(
    model: sohx.SOH,
    grid: sohx.Grid,
    left: tuple[float, float],
    right: tuple[float, float],
    t: float,
    **solver: Any,
) -> xr.Dataset:
    """ρ and θ at time t, from a jump in the middle of the grid."""
    is_left = np.arange(grid.nx)[None] < grid.nx / 2
    initial = {
        name: np.where(is_left, *pair) for name, *pair in zip(("rho", "theta"), left, right, strict=True)
    }
    last = sohx.Simulation(model, grid, initial, **solver).run(t, progress=False).isel(time=-1, y=0)
    return xr.Dataset({"rho": last.rho, "theta": np.arctan2(last.omega_y, last.omega_x)})


def linear_riemann(scheme: str, **solver: Any) -> xr.Dataset:
    """ρ and θ at t = 2, for p = ρ."""
    grid = sohx.Grid(nx=2000, x=(0, 10), boundary={"x": "open"})
    model = sohx.SOH(c=0.59669, lam=3.19453, pressure=LINEAR)
    return _riemann(model, grid, (1, 0.314), (2, 1.54), 2, **SCHEMES[scheme], **solver)


def plateau(profile: xr.Dataset) -> dict[str, float]:
    return {name: float(profile[name].sel(x=slice(5, 5.2)).mean()) for name in LINEAR_PLATEAU}


def kinetic_plateau(problem: Kinetic, scheme: str, cells: int = 2000, **solver: Any) -> dict[str, float]:
    """ρ and θ at x = 0.7 and t = 3, in a box whose ends no wave reaches."""
    grid, model = sohx.Grid(nx=cells, x=(-4, 4), boundary={"x": "open"}), sohx.SOH.from_noise(problem.noise)
    profile = _riemann(model, grid, problem.left, problem.right, 3, **SCHEMES[scheme], **solver)
    return {name: float(np.interp(0.7, profile.x, profile[name])) for name in problem.plateau}


def off_by(found: dict[str, float], wanted: dict[str, float]) -> float:
    """The larger of the relative errors."""
    return max(abs(found[name] / value - 1) for name, value in wanted.items())
