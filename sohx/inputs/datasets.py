"""Files whose axes have names: NetCDF and zarr."""

import re
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from sohx.errors import InputError
from sohx.inputs.limits import require_memory
from sohx.inputs.options import AXES, Contents, FileOptions, add_variable
from sohx.store import open_store
from sohx.store.location import locate
from sohx.store.reading import is_own_store

# Nothing is read on opening, not even coordinates, so that sizes can be checked first.
_LAZILY: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "create_default_indexes": False}
_INVENTED_NAME = re.compile(r"(phony_)?dim_\d+")


def read_netcdf(path: Path, options: FileOptions) -> Contents:
    """The variables of a NetCDF or HDF5 file."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"CDF\x05" and not find_spec("netCDF4"):
        raise InputError(f"{path} is in the CDF-5 format. Install the netCDF4 package to read it.")
    name = path.absolute()  # xarray takes a relative "a::b.nc" for a URL
    if start.startswith(b"CDF"):
        dataset = xr.open_dataset(name, engine="netcdf4" if start == b"CDF\x05" else "scipy", **_LAZILY)
    else:
        dataset = xr.open_dataset(name, engine="h5netcdf", phony_dims="sort", **_LAZILY)
    # It reopens when values are read; until then others may write to the file.
    dataset.close()
    return contents_of(dataset, path, options)


def read_zarr(path: Path | str, options: FileOptions) -> Contents:
    """The variables of a zarr store, written by sohx or by xarray."""
    import zarr

    from sohx.store.zarr_view import ZarrView

    location = locate("path", path)
    if is_own_store(location):
        return contents_of(open_store(path), path, options)
    store: Any = ZarrView(location)
    # A store describes its arrays twice, and either description may be the one that is used.
    for consolidated in (False, None):
        group = zarr.open_group(store, mode="r", use_consolidated=consolidated)
        for name, array in group.arrays():
            codecs = (*array.filters, *array.compressors)
            if any(getattr(codec, "codec_id", None) == "pickle" for codec in codecs):
                raise InputError(f"{name!r} in {path} holds pickled objects, which are never loaded.")
    if "sohx_format" in group.attrs:
        return contents_of(open_store(path), path, options)
    return contents_of(xr.open_dataset(store, engine="zarr", consolidated=False, **_LAZILY), path, options)


def contents_of(dataset: xr.Dataset, path: Path | str, options: FileOptions) -> Contents:
    contents: Contents = {}
    for label, (name, _) in zip(dataset.data_vars, options.labels(dataset.data_vars), strict=True):
        if name not in AXES:
            add_variable(contents, name, partial(_with_known_axes, dataset, label, path, options), path)
    return contents


def _with_known_axes(dataset: xr.Dataset, label: Any, path: Path | str, options: FileOptions) -> xr.DataArray:
    data = dataset[label]
    names = [_axis_name(dataset, dim, options) for dim in data.dims]
    if 0 < len(names) <= 3 and all(_INVENTED_NAME.fullmatch(name) for name in names):
        names = list(AXES[-len(names) :])
    if len(set(names)) < len(names):
        raise InputError(f"{label!r} in {path} has the same axis twice: {', '.join(names)}.")
    result = xr.DataArray(data.variable.copy(deep=False))
    result = result.rename({dim: f"_{name}" for dim, name in zip(data.dims, names, strict=True)})
    result = result.rename({f"_{name}": name for name in names})  # in two steps, as names may swap
    for dim, name in zip(data.dims, names, strict=True):
        if name in AXES and (coordinate := _coordinate(dataset, dim, name, options)) is not None:
            require_memory(f"The {name} axis of {path}, of {coordinate.size:,} points,", 32 * coordinate.size)
            units = {"units": _unit(coordinate, options)}
            result = result.assign_coords({name: (name, coordinate.to_numpy(), units)})
    for moment in (
        data[name] for name in data.coords if options.name(name) == "time" and "time" not in names
    ):
        if not moment.ndim:  # a single frame
            result = result.assign_coords(time=((), moment.to_numpy(), {"units": _unit(moment, options)}))
    return result.assign_attrs(units=_unit(data, options))


def _unit(data: xr.DataArray, options: FileOptions) -> str:
    return str(data.attrs.get("units") or data.attrs.get("unit") or options.label(data.name).unit)


def _axis_name(dataset: xr.Dataset, dim: Any, options: FileOptions) -> str:
    name = options.name(dim)
    declared = dataset.variables[dim].attrs.get("axis") if dim in dataset.variables else None
    return name if name in AXES else {"X": "x", "Y": "y", "T": "time"}.get(str(declared).upper(), name)


def _coordinate(dataset: xr.Dataset, dim: Any, name: str, options: FileOptions) -> xr.DataArray | None:
    for label, variable in dataset.variables.items():
        if variable.dims == (dim,) and (label == dim or options.name(label) == name):
            return dataset[label]
    return None
