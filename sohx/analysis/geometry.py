"""The cells and sides of the grid behind a dataset, or behind a part cut from one."""

from typing import Any

import numpy as np
import xarray as xr

from sohx.errors import InputError
from sohx.store import read_settings

_FIRST_SIDE = {"x": "left", "y": "bottom"}


def setting(ds: xr.Dataset, *path: str) -> Any:
    """One of the run's settings, or None if the dataset does not record it."""
    value: Any = read_settings(ds) if "settings" in ds.attrs else None
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def limit_varies(ds: xr.Dataset) -> bool:
    """Whether ρ* is the variable `rho_max`, even if that was not stored."""
    fixed = isinstance(setting(ds, "model", "pressure", "rho_max"), str)
    return fixed or bool(setting(ds, "model", "carries_limit")) or "rho_max" in ds.data_vars


def spacing(ds: xr.Dataset, axis: str) -> float:
    """The width of a cell along `axis`."""
    if axis not in ds.coords:
        raise InputError(f"the dataset has no coordinate {axis!r}, so the size of its cells is unknown")
    centres = np.atleast_1d(ds[axis].values).astype(float)
    if centres.size > 1:
        width = (centres[-1] - centres[0]) / (centres.size - 1)
        if width <= 0 or not np.allclose(np.diff(centres), width, rtol=1e-3, atol=0):
            raise InputError(f"{axis} must rise in equal steps. Select cells with a slice.")
        return float(width)
    extent, cells = setting(ds, "grid", axis), setting(ds, "grid", f"n{axis}")
    return (extent[1] - extent[0]) / cells if extent and cells else 1.0


def period(ds: xr.Dataset, axis: str) -> float | None:
    """The length after which `axis` repeats; None if it does not, or if only a part was selected."""
    if setting(ds, "grid", "boundary", _FIRST_SIDE[axis]) != "periodic":
        return None
    low, high = setting(ds, "grid", axis)
    whole = np.isclose(ds[axis].size * spacing(ds, axis), high - low, rtol=1e-6, atol=0)
    return high - low if whole else None


def open_fraction(ds: xr.Dataset) -> xr.DataArray:
    """The share of each cell that is not solid."""
    fraction = xr.DataArray(1.0).broadcast_like(ds["y"]).broadcast_like(ds["x"])
    if "open_fraction" in ds.variables:
        fraction = ds["open_fraction"].astype(float)
    if "obstacle" in ds.variables:
        fraction = fraction * (1 - ds["obstacle"].astype(float))
    return fraction


def integrate(ds: xr.Dataset, field: xr.DataArray, axes: tuple[str, ...] = ("y", "x")) -> xr.DataArray:
    """The integral of `field` over the open part of the domain. A missing value stays missing."""
    size = np.prod([spacing(ds, axis) for axis in axes])
    if "open_fraction" in ds.variables or "obstacle" in ds.variables:
        field = field * open_fraction(ds)
    return field.sum([axis for axis in axes if axis in field.dims], skipna=False, dtype=float) * size


def whole_along(field: xr.DataArray, *dims: str) -> xr.DataArray:
    """`field` with one chunk along `dims`, for work that needs them at once."""
    for dim in dims:
        if dim not in field.dims:
            raise InputError(f"this needs the dimension {dim!r}. Select along it with a slice or a list.")
    return field if field.chunks is None else field.chunk(dict.fromkeys(dims, -1))
