"""Density, momentum and velocity, whichever model wrote them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sohx.errors import InputError

Vector = tuple[xr.DataArray, xr.DataArray]


def stored(ds: xr.Dataset, name: str) -> xr.DataArray:
    """A stored variable, in a precision that is safe to calculate with."""
    if name not in ds.data_vars:
        held = ", ".join(repr(str(key)) for key in ds.data_vars) or "nothing"
        raise InputError(f"this needs {name!r}, but the dataset holds {held}. Store it too when you run.")
    field = ds[name]
    return field.astype("float32") if field.dtype == "float16" else field


def all_groups(field: xr.DataArray) -> xr.DataArray:
    """The sum over groups, if there are any."""
    return field.sum("group", skipna=False) if "group" in field.dims else field


def has_flow(ds: xr.Dataset) -> bool:
    """Whether the dataset holds enough for `velocity`."""
    return {"omega_x", "omega_y"} <= set(ds.data_vars) or {"rho", "q_x", "q_y"} <= set(ds.data_vars)


def momentum(ds: xr.Dataset, axis: str) -> xr.DataArray:
    """One component of q, by group; ρΩ for a flock."""
    if f"omega_{axis}" in ds.data_vars:
        return stored(ds, "rho") * stored(ds, f"omega_{axis}")
    return stored(ds, f"q_{axis}")


def velocity(ds: xr.Dataset) -> Vector:
    """Ω for a flock, else q/ρ of all groups together; zero in empty cells."""
    if "omega_x" in ds.data_vars or "omega_y" in ds.data_vars:
        return stored(ds, "omega_x"), stored(ds, "omega_y")
    rho = all_groups(stored(ds, "rho"))
    return ratio(all_groups(stored(ds, "q_x")), rho), ratio(all_groups(stored(ds, "q_y")), rho)


def length(x: xr.DataArray, y: xr.DataArray) -> xr.DataArray:
    """The length of a vector."""
    return xr.apply_ufunc(np.hypot, x, y, dask="allowed")


def ratio(top: xr.DataArray, bottom: xr.DataArray) -> xr.DataArray:
    """top / bottom, and zero where bottom is zero."""
    return top / bottom.where(bottom != 0, float("inf"))


def two_groups(field: xr.DataArray, groups: Sequence[Any] | None) -> Vector:
    """`field` for the two groups named, which may be left out where there are just two."""
    if field.sizes.get("group", 1) < 2:
        raise InputError("this compares two groups, but the dataset has only one")
    known = field["group"].values.tolist()
    chosen = known if groups is None else list(groups) if isinstance(groups, list | tuple) else []
    if len(chosen) != 2 or chosen[0] == chosen[1] or any(group not in known for group in chosen):
        raise InputError(f"groups must name two of {known}, not {groups!r}")
    first, second = (field.isel(group=known.index(group), drop=True) for group in chosen)
    return first, second


def named(field: Any, name: str, long_name: str, units: str = "1") -> xr.DataArray:
    field = field.copy(deep=False).rename(name)
    field.attrs = {"long_name": long_name, "units": units}
    return field
