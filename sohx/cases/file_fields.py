"""Laying the fields of a file on the grid of a case."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sohx.cases.reading import read_part
from sohx.cases.scope import Scope
from sohx.cases.tables import under
from sohx.errors import InputError, warn
from sohx.inputs.options import FileOptions
from sohx.inputs.units import parse_unit
from sohx.keys import Declared, key, keys_of
from sohx.keys.kinds import PATH, text

if TYPE_CHECKING:
    import xarray as xr

    from sohx.inputs.files import Origin


@dataclass(frozen=True)
class Fitted(Declared):
    file: Any = key(None, "The file to read, or the URL of a zarr store", kind=PATH)
    fit: Literal["exact", "nearest", "stretch"] = key("exact", "How the file's cells are laid on the grid")


@dataclass(frozen=True)
class Chosen:
    variable: str | None = key(
        None, "What to read", otherwise="the field's own name, or the only one", kind=text("a name in quotes")
    )


#: The keys that say which file to read, and how.
FILE_KEYS = keys_of(Fitted) | keys_of(FileOptions)
ONE_FIELD_KEYS = FILE_KEYS | keys_of(Chosen)


@dataclass(frozen=True, eq=False)
class FileField:
    """A function of x and y that reads, when called, only the rows it is asked for."""

    where: str
    origin: "Origin"
    data: "xr.DataArray"
    grid: Any
    #: For each axis that the data have, the index into them of each cell.
    lookup: dict[str, np.ndarray]
    #: What converts the values from the unit that the file states.
    factor: float = 1.0

    @property
    def groups(self) -> int | None:
        """How many groups the file holds, if it has that axis."""
        return self.data.sizes.get("group")

    def of_group(self, group: int) -> "FileField":
        """The field of one group."""
        return replace(self, data=self.data.isel(group=group, drop=True)) if self.groups else self

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        data, indices = self.data, []
        for axis, points, spacing in (("y", y, self.grid.dy), ("x", x, self.grid.dx)):
            if axis in self.lookup:
                cells = np.floor((points - getattr(self.grid, axis)[0]) / spacing).astype(int)
                index = self.lookup[axis].take(cells, mode="clip")
                if axis == "y" and np.ptp(index) > 4 * len(index):  # a few rows, far apart
                    rows, place = np.unique(index, return_inverse=True)
                    data, index = data.isel(y=rows), place.reshape(index.shape)
                else:
                    data, index = data.isel({axis: slice(index.min(), index.max() + 1)}), index - index.min()
                indices.append(index)
        with under(self.where, ": "):
            values = self.origin.load(data).to_numpy()
        return self.factor * np.broadcast_to(values[tuple(indices)], np.broadcast(x, y).shape).astype(float)


class CaseFile:
    """The file that a table names with `FILE_KEYS`."""

    def __init__(self, where: str, table: dict[str, Any], scope: Scope) -> None:
        from sohx.inputs.files import FieldFile, Origin

        self.where, self.grid, self.in_metres = where, scope.grid, scope.in_metres
        self.fit = read_part(where, Fitted, table).fit
        options = read_part(where, FileOptions, table)
        path = scope.path(f"{where}.file", table["file"])
        with under(where, ": "):
            self.file = FieldFile(path, options)
        self.origin = Origin(path, options)  # fields keep this alone, as a parsed CSV file is large
        scope.inputs.append(path)

    def choose(self, variable: Any, name: str, siblings: Collection[str]) -> str:
        """`variable` if given; else the variable `name`; else the only one, unless it is another field."""
        ONE_FIELD_KEYS["variable"].check(f"{self.where}.variable", variable)
        if variable is None and (name in self.file.names or self.file.names[0] in siblings):
            variable = name
        with under(self.where, ": "):
            return self.file.choose(variable)

    def field(self, name: str) -> FileField:
        """The variable `name`, checked against the grid."""
        from sohx.inputs.conversion import in_metres, unit_of

        options, path = self.file.options, self.file.path
        with under(self.where, ": "):
            data = self._open(name)
            if self._grid_has_units_of(data):
                stated = parse_unit(str(data.attrs.get("units", "")))
                factor = 1.0 if stated and stated.length else unit_of(data, options, path).size
            else:
                factor = unit_of(data, options, path).size
                data = data if self.fit == "stretch" else in_metres(data, options, path)
            if self.fit == "stretch" and self.file.may_be_scattered_points(data):
                warn(
                    f"{path} is stretched as a matrix of {data.sizes['y']} rows and 3 columns. If these are "
                    'x, y and a value, name them with `columns`; if not, set matrix = "plain".'
                )
            axes = [axis for axis in "yx" if axis in data.dims and self.grid is not None]
            lookup = {axis: self._lookup(data, axis) for axis in axes}
        return FileField(self.where, self.origin, data, self.grid, lookup, factor)

    def _open(self, name: str) -> "xr.DataArray":
        """A doubtful matrix is one after all if it has a value for each cell of the grid."""
        from sohx.inputs.files import FieldFile
        from sohx.inputs.matrices import MayHoldCoordinates

        try:
            return self.file.open(name)
        except MayHoldCoordinates as doubt:
            data = FieldFile(self.file.path, replace(self.file.options, matrix="plain")).open(name)
            if self.fit != "exact" or self.grid is None or data.shape != self.grid.shape:
                raise
            warn(f"{doubt} It is read as a matrix, since it has the shape of the grid.")
            return data

    def _grid_has_units_of(self, data: "xr.DataArray") -> bool:
        """A model with no units may have its grid in those of the file, whose coordinates then span it."""
        axes = [axis for axis in "xy" if axis in data.coords and data.sizes[axis] > 1]
        stated = [parse_unit(str(data[axis].attrs.get("units", ""))) for axis in axes]
        if self.in_metres or self.file.options.units or all(unit and unit.size == 1 for unit in stated):
            return False
        if self.grid is None:  # it is faulty, and that is reported
            return True
        for axis in axes:
            points = data[axis].to_numpy().astype(float)
            reach = 1.001 * max(np.diff(points).max(), getattr(self.grid, f"d{axis}"))
            (low, high), span = getattr(self.grid, axis), points[-1] - points[0]
            if (
                abs(points[0] - low) > reach
                or abs(points[-1] - high) > reach
                or not 0.4 < span / (high - low) < 2
            ):
                return False
        return True

    def _lookup(self, data: "xr.DataArray", axis: str) -> np.ndarray:
        centres, spacing = getattr(self.grid, f"{axis}_centres"), getattr(self.grid, f"d{axis}")
        cells, size, what = len(centres), data.sizes[axis], self.file.describe(data)
        if self.fit == "stretch" or cells == size == 1:
            return (2 * np.arange(cells) + 1) * size // (2 * cells)
        if self.fit == "exact" and size != cells:
            raise InputError(self._wrong_shape(data))
        if axis not in data.coords:
            if self.fit == "nearest":
                raise InputError(f'{what} has no {axis} coordinates to be near to. Use fit = "stretch".')
            return np.arange(cells)
        points = data[axis].to_numpy().astype(float)
        misfit = (
            f"{what} has {axis} from {points[0]:g} to {points[-1]:g}, but the grid's cell centres run from "
            f'{centres[0]:g} to {centres[-1]:g}. Change grid.{axis}, or set fit = "stretch" to ignore the '
            "file's coordinates"
        )
        if self.fit == "exact":
            # Half a cell of freedom admits files that label each cell by its corner.
            if np.any(abs(points - centres) > 0.501 * spacing):
                raise InputError(f'{misfit}, or fit = "nearest" if they are unevenly spaced.')
            return np.arange(cells)
        gaps = np.diff(points)
        if size > 1 and (centres[0] < points[0] - gaps[0] or centres[-1] > points[-1] + gaps[-1]):
            raise InputError(f"{misfit}.")
        return np.searchsorted(points[:-1] + gaps / 2, centres)

    def _wrong_shape(self, data: "xr.DataArray") -> str:
        found = tuple(data.sizes.get(axis, cells) for axis, cells in zip("yx", self.grid.shape, strict=True))
        if "x" in data.coords or "y" in data.coords:
            cure = 'fit = "nearest" to resample it'
        elif found[::-1] == self.grid.shape:
            cure = "transpose = true if it was saved as (x, y)"
        else:
            cure = 'fit = "stretch" to resample it'
        return (
            f"{self.file.describe(data)} has {found[0]} rows (y) and {found[1]} columns (x), but the grid "
            f"has ny = {self.grid.ny} and nx = {self.grid.nx}. Change the grid, or set {cure}."
        )
