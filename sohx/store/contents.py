"""What a run puts out, and how that is cut into chunks."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from sohx import arguments
from sohx.errors import InputError
from sohx.keys import check_argument
from sohx.machine.ranks import Ranks
from sohx.store.arrays import Array
from sohx.store.metadata import FORMAT
from sohx.store.options import RunOptions
from sohx.variables import RAGGED, Variable
from sohx.version import __version__

CHUNK_BYTES = 4 * 2**20
# Times and counts share a chunk between many frames, or opening would read a file per frame.
SERIES_FRAMES, SERIES_BYTES = 4096, 2**17
_OWN_ATTRS = ("sohx_format", "sohx_version", "settings", "run", "sweep", "coordinates")


class Source(Protocol):
    """What a store needs of a simulation."""

    @property
    def time(self) -> float: ...
    @property
    def time_units(self) -> str: ...
    @property
    def dtype(self) -> Any: ...
    @property
    def ranks(self) -> Ranks: ...
    @property
    def rows(self) -> slice: ...
    def variables(self) -> dict[str, Variable]: ...
    def coordinates(self) -> dict[str, Any]: ...
    def settings(self) -> dict[str, Any]: ...
    def frame(self, names: Any = None) -> dict[str, np.ndarray]: ...
    def static(self) -> dict[str, np.ndarray]: ...
    def checkpoint(self, *, copy: bool = True) -> dict[str, np.ndarray]: ...
    def restore(self, checkpoint: dict[str, np.ndarray], /) -> None: ...


def is_field(variable: Variable | Array) -> bool:
    """Whether it has a value in each cell, and so is split over ranks."""
    return variable.dims[-2:] == ("y", "x")


@dataclass(frozen=True)
class Contents:
    """The variables to keep, each with its stored dtype, and all that describes them."""

    variables: dict[str, Variable]
    coordinates: dict[str, tuple[np.ndarray, dict[str, Any]]]
    time_attrs: dict[str, str]
    attrs: dict[str, Any]

    @property
    def changing(self) -> list[str]:
        """The variables of a frame."""
        return [name for name, variable in self.variables.items() if not variable.static]

    @property
    def frame_bytes(self) -> int:
        sizes = (math.prod(self.shape(name)) * self.dtype(name).itemsize for name in self.changing)
        return 8 + sum(sizes)

    def without(self, dims: Collection[str]) -> "Contents":
        """The same but for some dimensions and the variables along them."""
        variables = {name: v for name, v in self.variables.items() if set(dims).isdisjoint(v.dims)}
        coordinates = {name: found for name, found in self.coordinates.items() if name not in dims}
        return replace(self, variables=variables, coordinates=coordinates)

    def ragged(self) -> set[str]:
        """The dimensions in whose length the members of a sweep may differ."""
        return {name for name, (_, attrs) in self.coordinates.items() if RAGGED.items() <= attrs.items()}

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coordinates[dim][0]) for dim in self.variables[name].dims)

    def dtype(self, name: str) -> np.dtype:
        return np.dtype(self.variables[name].dtype)

    def variable_attrs(self, name: str) -> dict[str, str]:
        return {"long_name": self.variables[name].long_name, "units": self.variables[name].units}

    def arrays(self, frames: int, writers: int = 1) -> dict[str, Array]:
        """The arrays of a store, with chunks small enough for each of `writers` ranks to have some."""
        arrays = {
            "time": Array("time", ("time",), (frames,), (SERIES_FRAMES,), np.dtype("f8"), self.time_attrs)
        }
        for name, (values, attrs) in self.coordinates.items():
            arrays[name] = coordinate_array(name, values, attrs)
        for name, variable in self.variables.items():
            dims, shape, dtype = variable.dims, self.shape(name), self.dtype(name)
            chunks = tuple(max(size, 1) for size in shape)
            size = math.prod(chunks) * dtype.itemsize
            if is_field(variable):
                pieces = max(math.ceil(size / CHUNK_BYTES), writers)
                chunks = (*chunks[:-2], math.ceil(chunks[-2] / pieces), chunks[-1])
            if not variable.static:
                length = 1 if is_field(variable) else max(1, min(SERIES_FRAMES, SERIES_BYTES // size))
                dims, shape, chunks = ("time", *dims), (frames, *shape), (length, *chunks)
            arrays[name] = Array(name, dims, shape, chunks, dtype, self.variable_attrs(name))
        return arrays


def coordinate_array(name: str, values: np.ndarray, attrs: Mapping[str, Any]) -> Array:
    return Array(name, (name,), values.shape, (max(len(values), 1),), values.dtype, attrs)


def describe(
    source: Source,
    t_end: float,
    every: float | None,
    variables: Iterable[str] | None = None,
    precision: Any = None,
    attrs: Mapping[str, Any] | None = None,
) -> Contents:
    """The contents of a run of `source`, given the user's choices."""
    known = source.variables()
    fields = _chosen_fields(known, variables)
    precision = np.dtype(source.dtype).name if precision is None else _precision(precision)
    kept = {
        name: replace(variable, dtype=_stored_dtype(variable, precision))
        for name, variable in known.items()
        if name in fields or variable.static or not is_field(variable)
    }
    coordinates = {
        name: (_coordinate_values(values), dict(notes))
        for name, (values, notes) in source.coordinates().items()
    }
    run = {"t_end": t_end, "every": every, "variables": fields, "precision": precision}
    all_attrs = {
        **_users_attrs(attrs),
        "sohx_format": FORMAT,
        "sohx_version": __version__,
        "settings": json.dumps(source.settings()),
        "run": json.dumps(run),
    }
    return Contents(kept, coordinates, {"long_name": "time", "units": source.time_units}, all_attrs)


def _chosen_fields(known: Mapping[str, Variable], chosen: Iterable[str] | None) -> list[str]:
    if chosen is not None and not isinstance(chosen, Iterable):
        raise InputError(f"variables must be a list of names, not {chosen!r}")
    names = known if chosen is None else [chosen] if isinstance(chosen, str) else chosen
    wanted = {arguments.choice("variables", name, known) for name in names}
    return [name for name, found in known.items() if name in wanted and is_field(found) and not found.static]


def _precision(precision: Any) -> str:
    if isinstance(precision, np.dtype) or precision in (np.float32, np.float64):
        precision = np.dtype(precision).name
    return check_argument(RunOptions, "precision", precision)


def _stored_dtype(variable: Variable, precision: str) -> str:
    if variable.dtype is not None:
        return variable.dtype
    # Only frames of fields take room, so nothing else is rounded.
    return precision if is_field(variable) and not variable.static else "float64"


def _coordinate_values(values: Any) -> np.ndarray:
    array = np.asarray(values)
    return np.array(array.tolist(), dtype=str) if array.dtype.kind in "OT" else array


def _users_attrs(attrs: Mapping[str, Any] | None) -> dict[str, Any]:
    if attrs is None:
        return {}
    if not isinstance(attrs, Mapping) or not all(isinstance(name, str) for name in attrs):
        raise InputError(f"attrs must be a dict with text keys, not {attrs!r}")
    for name in _OWN_ATTRS:
        if name in attrs:
            raise InputError(f"attrs cannot set {name!r}, which the store uses itself. Choose another name.")
    return as_json("attrs", dict(attrs))


def as_json(name: str, value: Any) -> Any:
    """`value` as it would come back from a store's attributes."""
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=_plain))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} may hold only text, finite numbers, lists and dicts: {error}") from error


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"found a {type(value).__name__}")
