"""Files whose axes have no names: .npy, .npz and pictures."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr

from sohx.errors import InputError
from sohx.inputs.limits import require_memory
from sohx.inputs.options import AXES, UNNAMED, Contents, FileOptions, add_variable
from sohx.inputs.pictures import brightness


def by_position(values: np.ndarray, source: object) -> xr.DataArray:
    """`values` as (x), (y, x) or (group, y, x)."""
    if values.ndim > 3:
        raise InputError(f"{source} has shape {values.shape}. Save (x), (y, x) or (group, y, x).")
    if values.ndim == 0:
        return xr.DataArray(values)
    values = np.atleast_2d(values)
    return xr.DataArray(values, dims=AXES[-values.ndim :])


def read_npy(path: Path, options: FileOptions) -> Contents:
    """The array of a .npy file, mapped and not loaded."""
    with path.open("rb") as file:
        shape, dtype = _header(file, path)
        if math.prod(shape) * dtype.itemsize > path.stat().st_size - file.tell():
            raise InputError(f"{path} is cut short: it is too small for its shape, {shape}. Save it again.")
    return {UNNAMED: lambda: by_position(np.load(path, mmap_mode="r", allow_pickle=False), path)}


def read_npz(path: Path, options: FileOptions) -> Contents:
    """The arrays of a .npz file. Those called x and y are the coordinates of the others."""
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
    labels = dict(
        zip(members, options.labels(member.removesuffix(".npy") for member in members), strict=True)
    )
    names = {member: label.stem for member, label in labels.items()}

    def load(member: str) -> np.ndarray:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            shape, dtype = _header(file, f"{member} in {path}")
            require_memory(f"{member} in {path}, of shape {shape},", math.prod(shape) * (dtype.itemsize + 8))
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    def read(member: str) -> xr.DataArray:
        axes = {name: load(other) for other, name in names.items() if name in ("x", "y")}
        data = _with_axes(by_position(load(member), f"{member} in {path}"), axes, path)
        for name, unit in labels.values():
            if name in data.coords:
                data[name].attrs["units"] = unit
        return data.assign_attrs(units=labels[member].unit)

    contents: Contents = {}
    for member, name in names.items():
        if name not in ("x", "y"):
            add_variable(contents, name, partial(read, member), path)
    return contents


def read_picture(path: Path, options: FileOptions) -> Contents:
    """How dark each pixel is, from 0 to 1, on white paper and the right way up."""
    darkness = 1 - brightness(path, str(path))
    return {UNNAMED: lambda: by_position(darkness, path)}


def _header(file: IO[bytes], source: object) -> tuple[tuple[int, ...], np.dtype]:
    layout = np.lib.format
    read = layout.read_array_header_1_0 if layout.read_magic(file) == (1, 0) else layout.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InputError(f"{source} holds pickled objects, which are never loaded. Save an array of numbers.")
    return shape, dtype


def _with_axes(data: xr.DataArray, axes: dict[str, np.ndarray], path: Path) -> xr.DataArray:
    """Attach x and y, which are lists or the arrays of a meshgrid in either indexing."""
    if data.ndim < 2:
        return data
    swapped = False
    for name, values in axes.items():
        if values.ndim == 2:
            down_the_rows = values.shape[1] == 1 or (values.shape[0] > 1 and values[0, 0] != values[1, 0])
            swapped |= bool(down_the_rows) == (name == "x")
            axes[name] = values[:, 0] if down_the_rows else values[0]
    if swapped or any(values.size != data.sizes[name] for name, values in axes.items()):
        data = data.rename(x="y", y="x")
    for name, values in axes.items():
        if values.size != data.sizes[name]:
            raise InputError(
                f"{path} has {values.size} values of {name} beside an array of shape {data.shape}. "
                "Give one coordinate for each cell, or none."
            )
    return data.assign_coords({name: values.ravel() for name, values in axes.items()})
