"""Fields from a file of any supported kind."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sohx.arguments import suggestion
from sohx.errors import InputError
from sohx.inputs.arrays import read_npy, read_npz, read_picture
from sohx.inputs.conversion import in_metres, unit_of
from sohx.inputs.datasets import contents_of, read_netcdf, read_zarr
from sohx.inputs.delimited import read_csv
from sohx.inputs.labels import plain_name
from sohx.inputs.limits import require_memory
from sohx.inputs.options import AXES, UNNAMED, Contents, FileOptions
from sohx.store.location import is_url

Reader = Callable[[Any, FileOptions], Contents]

_BY_FIRST_BYTES: dict[bytes, Reader] = {
    b"\x93NUMPY": read_npy,
    b"CDF\x01": read_netcdf,
    b"CDF\x02": read_netcdf,
    b"CDF\x05": read_netcdf,
    b"\x89HDF": read_netcdf,
    b"\x89PNG": read_picture,
}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


def load_field(path: str | os.PathLike[str], variable: str | None = None, **options: Any) -> xr.DataArray:
    """One field from a .npy, .npz, NetCDF, zarr, CSV or PNG file, with dims ([group,] y, x).

    `variable` may be left out if the file holds only one. The options are:

    - `time`: the frame to take, by default the last
    - `rename`: what to call the file's dimensions, variables or columns, as in `{"lon": "x"}`
    - `missing`: the number that gaps and NaNs stand for; without it they are refused
    - `transpose`, `flip_y`: for an array that was saved as (x, y), or with its top row first
    - `encoding`, `delimiter`, `decimal`: for a CSV file that leaves them in doubt
    - `columns`: the names of a CSV file's columns in their order, as in `["x", "y", "rho"]`
    - `matrix`: "plain" if a CSV matrix holds only values, "labelled" if its edges are coordinates
    - `units`: units or their sizes in place of the file's, as in `{"x": "cm", "y": 0.02}`

    Units that the file states are converted to metres, seconds and radians.
    """
    file = FieldFile(path, FileOptions(**options))
    return file.converted(file.open(file.choose(variable)))


def load_fields(
    path: str | os.PathLike[str], variables: Collection[str] | None = None, **options: Any
) -> xr.Dataset:
    """Several fields of one file, by default all. The options are those of `load_field`."""
    file = FieldFile(path, FileOptions(**options))
    if file.names == [UNNAMED]:
        raise InputError(f"{path} holds one field and no name for it. Read it with load_field.")
    wanted = [variables] if isinstance(variables, str) else variables
    fields = {name: file.open(file.choose(name)) for name in wanted or file.names}
    return xr.Dataset({name: file.converted(data) for name, data in fields.items()})


class Origin:
    """The file that a field came from: enough to load the field, and to name it in a message."""

    def __init__(self, path: str | os.PathLike[str], options: FileOptions) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must be the path of a file, not {path!r}")
        self.path: Path | str = str(path) if is_url(path) else Path(path).expanduser()
        self.options = options

    def load(self, data: xr.DataArray) -> xr.DataArray:
        """An opened field, or a part of one, in memory and with no gaps."""
        require_memory(f"{self.describe(data)}, of shape {data.shape},", 16 * data.size)
        with self._reading():
            values = np.array(data, dtype=bool if data.dtype == bool else float)
        if self.options.missing is not None:
            values[np.isnan(values)] = self.options.missing
        if not np.isfinite(values).all():
            index = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
            place = ", ".join(
                f"{dim} = {data[dim].values[i]}" if dim in data.coords else f"{dim} index {i}"
                for dim, i in zip(data.dims, index, strict=True)
            )
            raise InputError(
                f"{self.describe(data)} is {values[index]} at {place or 'its one value'}. "
                "Mend the file, or set `missing` to the number that NaN stands for."
            )
        return data.copy(data=values)

    def describe(self, data: xr.DataArray) -> str:
        """A field of this file, for a message."""
        return f"{data.name!r} in {self.path}" if data.name else str(self.path)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # each library has its own ways to report a damaged file
            raise InputError(f"{self.path} cannot be read ({type(error).__name__}: {error}).") from error


class FieldFile(Origin):
    """An open file. Where its kind allows, values stay on disk until `load` is called."""

    def __init__(
        self, path: str | os.PathLike[str], options: FileOptions, dataset: xr.Dataset | None = None
    ) -> None:
        """With a `dataset` that is open already, `path` only names it."""
        super().__init__(path, options)
        with self._reading():
            reader = _reader(self.path) if dataset is None else partial(contents_of, dataset)
            self._contents = reader(self.path, options)
        self._is_csv = reader is read_csv
        self.names = list(self._contents)
        if not self._is_csv and (options.columns or options.matrix):
            raise InputError(f"columns and matrix are for CSV files, and {self.path} is none. Use `rename`.")
        if not self.names:
            raise InputError(f"{self.path} holds no field.")
        known = [*self.names, "x", "y", "time"]
        for key in options.units:
            if options.name(key) not in known and self.names != [UNNAMED]:
                raise InputError(f"units.{key} is not in {self.path}. {suggestion(key, known)}")

    def choose(self, variable: str | None) -> str:
        """The name in this file of `variable`, or of its only field."""
        if self.names == [UNNAMED] or (variable is None and len(self.names) == 1):
            return self.names[0]
        if variable is None:
            raise InputError(f"{self.path} holds {', '.join(self.names)}. Say which with `variable`.")
        for name in (plain_name(variable), self.options.name(variable)):
            if name in self.names:
                return name
        raise InputError(f"{self.path} has no variable {variable!r}. {suggestion(variable, self.names)}")

    def may_be_scattered_points(self, data: xr.DataArray) -> bool:
        """Whether `data` is a long CSV matrix of three columns, as x, y and a value would be."""
        is_bare = self._is_csv and not (data.name or data.coords or self.options.matrix)
        return is_bare and data.sizes["x"] == 3 and data.sizes["y"] > 5

    def converted(self, data: xr.DataArray) -> xr.DataArray:
        """An opened field in memory, in metres, seconds and radians."""
        unit = unit_of(data, self.options, self.path)
        data = self.load(in_metres(data, self.options, self.path))
        if unit.size != 1:
            data = data.copy(data=data.to_numpy() * unit.size).assign_attrs(units=unit.base)
        for part in (data, *data.coords.values()):
            if part.attrs.get("units") == "":
                del part.attrs["units"]
        return data

    def open(self, name: str, *, frames: bool = False) -> xr.DataArray:
        """One frame of a field, or all `frames`, in the file's units, with known dims and rising x and y."""
        with self._reading():
            data = self._contents[name]()
            data = (data if frames else self._frame(data)).rename(name or None)
        if data.dtype.kind not in "biuf":
            raise InputError(f"{self.describe(data)} holds {data.dtype} values, not real numbers.")
        if data.size == 0:
            raise InputError(f"{self.describe(data)} is empty: its shape is {data.shape}.")
        data = data.squeeze([dim for dim in data.dims if dim not in AXES and data.sizes[dim] == 1], drop=True)
        if unknown := [dim for dim in data.dims if dim not in AXES]:
            raise InputError(
                f"{self.describe(data)} has the dimensions {', '.join(map(str, data.dims))}, and a field has "
                f'only x, y, group and time. Say which is which, as in rename = {{ {unknown[-1]} = "x" }}.'
            )
        for axis, switch in (("x", "transpose"), ("y", "transpose"), ("y", "flip_y")):
            if getattr(self.options, switch) and (axis in data.coords or axis not in data.dims):
                raise InputError(f"{switch} is for arrays with no coordinates; {self.path} names its axes.")
        if self.options.transpose:
            data = data.rename(x="y", y="x")
        if self.options.flip_y:
            data = data.isel(y=slice(None, None, -1))
        for axis in ("x", "y"):
            if axis in data.coords:
                data = self._rising(data, axis)
        return data.transpose(*AXES, missing_dims="ignore")

    def _frame(self, data: xr.DataArray) -> xr.DataArray:
        wanted = self.options.time
        if "time" not in data.dims:
            return data.drop_vars("time", errors="ignore")
        if data.sizes["time"] == 0:
            raise InputError(f"{self.path} has no frames yet.")
        if wanted is None:
            return data.isel(time=-1, drop=True)
        times = data["time"].to_numpy().astype(float) * unit_of(data["time"], self.options, self.path).size
        nearest = int(np.argmin(abs(times - wanted)))
        if abs(times[nearest] - wanted) > 1e-6 * abs(wanted):
            raise InputError(
                f"{self.path} has no frame at time {wanted:g}. Its {len(times)} frames run from "
                f"{times[0]:g} to {times[-1]:g}, and the nearest is at {times[nearest]:.10g}."
            )
        return data.isel(time=nearest, drop=True)

    def _rising(self, data: xr.DataArray, axis: str) -> xr.DataArray:
        points = data[axis].to_numpy()
        if points.dtype.kind not in "iuf" or not np.isfinite(points).all():
            raise InputError(f"{self.describe(data)} has {axis} coordinates that are not finite numbers.")
        if len(np.unique(points)) < len(points):
            raise InputError(f"{self.describe(data)} has the same {axis} coordinate twice.")
        return data if np.all(points[1:] > points[:-1]) else data.isel({axis: np.argsort(points)})


def _reader(path: Path | str) -> Reader:
    """By the first bytes where there are any to go by, since suffixes are often wrong."""
    if isinstance(path, str) or path.is_dir():
        return read_zarr
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(8)
        for signature, reader in _BY_FIRST_BYTES.items():
            if start.startswith(signature):
                return reader
        if start.startswith(b"PK") and path.suffix.lower() == ".npz":
            return read_npz
    if path.suffix.lower() in _TEXT_SUFFIXES:
        return read_csv
    raise InputError(
        f"{path} is not a .npy, .npz, NetCDF, PNG or CSV ({', '.join(_TEXT_SUFFIXES)}) file, nor a zarr "
        "store. Save it as one of these; workbooks and pickles are not read."
    )
