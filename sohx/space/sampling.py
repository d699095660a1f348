"""Turn what users give for a field (a number, an array, a DataArray, a function) into an array."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from sohx.errors import InputError


class Points:
    """Cell centres at which fields are wanted: some rows and columns of a grid."""

    def __init__(self, x: np.ndarray, y: np.ndarray, rows: Any = slice(None), columns: Any = slice(None)):
        self.all_x, self.all_y, self.rows, self.columns = x, y, rows, columns
        self.x, self.y = x[columns], y[rows]
        self.shape = (len(self.y), len(self.x))

    def place(self, mask: np.ndarray) -> str:
        """Where `mask`, whose last axes are (y, x), is first true."""
        *group, row, column = np.unravel_index(np.argmax(mask), mask.shape)
        among = f" in group {group[0]}" if group and mask.shape[0] > 1 else ""
        return f"x = {self.x[column]:.6g}" + (f", y = {self.y[row]:.6g}" * (len(self.all_y) > 1)) + among

    def sample(
        self, name: str, field: Any, *, grouped: bool = False, parts: Sequence[str] = ()
    ) -> np.ndarray:
        """A read-only float array (y, x), or (group, y, x) if `grouped`, with no NaN or infinity.

        `parts` names the entries of the first axis, where they are not groups.
        """
        values = self._sample(name, field, grouped)
        if grouped and values.ndim == 2:
            values = values[None]
        if not np.isfinite(unrepeated(values)).all():
            bad = ~np.isfinite(values)
            first = np.argwhere(bad)[0][0]
            if grouped and len(parts) == len(values):
                name, bad = f"{name} {parts[first]}", bad[first]
            source = field[first] if grouped and self._lists_groups(field) else field
            raise InputError(f"{name} is NaN or infinite at {self.place(bad)}{_maker(source)}")
        return values

    def _sample(self, name: str, field: Any, grouped: bool) -> np.ndarray:
        if grouped and self._lists_groups(field):
            parts = [self._sample(f"{name}[{index}]", part, False) for index, part in enumerate(field)]
            even = np.stack(np.broadcast_arrays(*map(unrepeated, parts)))
            return np.broadcast_to(even, (len(parts), *self.shape))
        if callable(field):
            return self._call(name, field, grouped)
        if hasattr(field, "dims"):
            field = self._by_dimension_name(name, field, grouped)
        whole = (len(self.all_y), len(self.all_x))
        values = _numbers(name, field)
        if not values.ndim:
            return np.broadcast_to(values.astype(float), self.shape)
        lead = values.shape[:1] if grouped and values.ndim == 3 else ()
        if whole[0] == 1 and values.shape == whole[1:]:
            values = values[None]
        if values.shape[len(lead) :] not in (whole, (1, whole[1]), (whole[0], 1), (1, 1)):
            swapped = " It looks transposed: the axes are (y, x)." * (values.shape[-2:] == whole[::-1])
            wanted = f"(y, x) = {whole}" + " or (group, y, x)" * grouped
            raise InputError(f"{name} has shape {values.shape}, but the grid needs {wanted}.{swapped}")
        return np.broadcast_to(values, lead + whole)[..., self.rows, :][..., self.columns].astype(
            float, copy=False
        )

    def _lists_groups(self, field: Any) -> bool:
        if isinstance(field, list | tuple):
            return len(field) > 0
        if not isinstance(field, np.ndarray):
            return False
        row, one_row = len(self.all_x), len(self.all_y) == 1
        if field.ndim == 1:
            return 0 < len(field) < row
        return one_row and field.ndim == 2 and field.shape[1] == row

    def _call(self, name: str, function: Any, grouped: bool) -> np.ndarray:
        result = called(name, function, *np.meshgrid(self.x, self.y))
        return Points(self.x, self.y)._sample(name, result, grouped)

    def _by_dimension_name(self, name: str, array: Any, grouped: bool) -> np.ndarray:
        order = ("group", "y", "x") if grouped else ("y", "x")
        for dim in array.dims:
            if dim not in order and array.sizes[dim] > 1:
                cure = f"Select one with .isel({dim}=-1)" if dim in ("time", "group") else "Rename it"
                raise InputError(f"{name} has a dimension {dim!r}, but only {order} are known. {cure}.")
        array = array.squeeze([dim for dim in array.dims if dim not in order])
        for dim, centres in (("x", self.all_x), ("y", self.all_y)):
            if dim in array.dims and dim in array.coords and array.sizes[dim] == len(centres):
                array = array.sortby(dim)
        return array.expand_dims([dim for dim in order if dim not in array.dims]).transpose(*order).values


def at_points(name: str, function: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A function at scattered points. It gets them as one row, since it may expect two axes."""
    x, y = np.broadcast_arrays(x, y)
    values = _numbers(name, called(name, function, x.flatten()[None], y.flatten()[None]))
    if values.size != x.size:
        raise InputError(f"{name} gave {values.size} values for {x.size} points")
    return values.reshape(x.shape)


def unrepeated(values: np.ndarray) -> np.ndarray:
    """A view in which y and x have the length 1 if the values are merely broadcast along them."""
    return values[(..., *(slice(None if stride else 1) for stride in values.strides[-2:]))]


def called(name: str, function: Any, x: np.ndarray, y: np.ndarray, *time: float) -> Any:
    """What a user's function returns."""
    try:
        return function(x, y, *time)
    except InputError:
        raise
    except Exception as error:
        arguments = "the arrays x and y" + " and the number t" * len(time)
        raise InputError(
            f"{name} must be a function of {arguments}, but raised {type(error).__name__}: {error}"
        ) from error


def _maker(field: Any) -> str:
    """A sentence that names the user's function behind a field, if there is one."""
    if not callable(field) or (getattr(field, "__module__", None) or "").startswith("sohx."):
        return ""
    return f". The function {getattr(field, '__name__', type(field).__name__)} must be finite in every cell."


def _numbers(name: str, field: Any) -> np.ndarray:
    if np.ma.is_masked(field):
        raise InputError(f"{name} has masked cells. Fill them first, for example with .filled(0).")
    try:
        values = np.asarray(field.get() if hasattr(field, "__cuda_array_interface__") else field)
    except (ValueError, TypeError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must be a real number, an array, a DataArray or a function of x and y, not {field!r:.60}"
        )
    return values


def row_digests(*arrays: np.ndarray) -> bytes:
    """Eight bytes for each y row of the arrays, so that slabs of rows can be joined before `digest`."""
    digests = []
    for row in range(arrays[0].shape[-2]):
        hashed = hashlib.sha256()
        for array in arrays:
            hashed.update(np.ascontiguousarray(array[..., row, :], dtype="<f8").data)
        digests.append(hashed.digest()[:8])
    return b"".join(digests)


def digest(rows: bytes) -> str:
    """A short fingerprint that stands for an array in the settings of a run."""
    return "sha256:" + hashlib.sha256(rows).hexdigest()[:16]
