"""The arrays of a sweep's store: those of a run, behind one dimension for each varied key."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.simulation.settings import has_cut_cells
from sohx.store import metadata
from sohx.store.arrays import Array
from sohx.store.contents import Contents, coordinate_array, is_field
from sohx.store.damage import DONE, FAILED, PENDING
from sohx.sweeps.axes import name_dimensions
from sohx.sweeps.members import Index, Members
from sohx.variables import OPEN_FRACTION

_RECORDS = {
    "status": (f"{PENDING}, {DONE} or {FAILED}", "<U7"),
    "error": ("why the member failed", "O"),
    "member_settings": ("the member's settings, as JSON", "O"),
}


@dataclass(frozen=True)
class Sample:
    """What a worker found on building one member."""

    contents: Contents
    static: dict[str, np.ndarray]

    @property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.contents.attrs["settings"])


def mismatch(one: Contents, other: Contents) -> str | None:
    """Why two members cannot share a dataset, if they cannot."""
    for name in {**one.coordinates, **other.coordinates}:
        if not (
            name in one.coordinates
            and name in other.coordinates
            and np.array_equal(one.coordinates[name][0], other.coordinates[name][0])
        ):
            return f"the coordinate {name}"
    for name in {*one.changing, *other.changing}:
        if name not in one.variables or name not in other.variables or one.shape(name) != other.shape(name):
            return f"the variable {name}"
    return None


def cannot_share(members: Members, one: Index, other: Index, what: str) -> InputError:
    return InputError(
        f"vary gives members that differ in {what} ({members.label(one)} and {members.label(other)}), "
        "so they cannot share one dataset. Run a sweep for each."
    )


class Layout:
    """`own` has the arrays that each member writes a part of, by the names that a single run gives them."""

    def __init__(self, members: Members, samples: dict[Index, Sample], times: list[float]) -> None:
        self.contents = _common_contents(members, samples)
        self.sampled_settings = {members.label(index): sample.settings for index, sample in samples.items()}
        single = self.contents.arrays(len(times))
        # A count such as dt gives up its name to a varied key; fields and coordinates keep theirs.
        taken = [name for name, array in single.items() if is_field(array) or name in array.dims]
        dims = tuple(name_dimensions([axis.key for axis in members.axes], [*taken, *_RECORDS]))

        def for_each_member(array: Array) -> Array:
            timed = array.dims[:1] == ("time",)
            chunks = (min(array.chunks[0], len(times)), *array.chunks[1:]) if timed else array.chunks
            return Array(
                f"{array.name}_of_member" if array.name in dims else array.name,
                (*dims, *array.dims),
                (*members.shape, *array.shape),
                (*[1] * len(dims), *chunks),
                # Only floats can show that a frame was never reached.
                np.dtype("f8") if timed and array.dtype.kind != "f" else array.dtype,
                array.attrs,
            )

        values = {name: values for name, (values, _) in self.contents.coordinates.items()}
        values |= {"time": np.array(times), **_common_static(members, samples)}
        self.shared = [(single.pop(name), values[name]) for name in values]
        for dim, axis in zip(dims, members.axes, strict=True):
            self.shared.append((coordinate_array(dim, axis.labels, {"long_name": axis.key}), axis.labels))
        for name, (long_name, dtype) in _RECORDS.items():
            single[name] = Array(name, (), (), (), np.dtype(dtype), {"long_name": long_name})
        self.own = {name: for_each_member(array) for name, array in single.items()}
        varied = {
            dim: {"key": axis.key, "values": axis.values}
            for dim, axis in zip(dims, members.axes, strict=True)
        }
        settings = _common(list(self.sampled_settings.values()))
        self.attrs = {**self.contents.attrs, "settings": json.dumps(settings), "sweep": json.dumps(varied)}

    def documents(self) -> metadata.Documents:
        return metadata.new_documents(self.attrs, [*self.own.values(), *(array for array, _ in self.shared)])


def _common_contents(members: Members, samples: dict[Index, Sample]) -> Contents:
    each = [sample.contents for sample in samples.values()]
    uneven = [
        dim
        for dim in set().union(*(one.ragged() for one in each))
        if len({len(one.coordinates[dim][0]) if dim in one.coordinates else 0 for one in each}) > 1
    ]
    (first, reference), *others = zip(samples, (one.without(uneven) for one in each), strict=True)
    variables = dict(reference.variables)
    for index, contents in others:
        if what := mismatch(reference, contents):
            raise cannot_share(members, first, index, what)
        for name, variable in contents.variables.items():
            widest = np.promote_types(variables.get(name, variable).dtype or "f8", variable.dtype or "f8")
            variables[name] = replace(variable, dtype=widest.name)
    if _varies_grid(members) and any(has_cut_cells(sample.settings) for sample in samples.values()):
        # An outline may follow the faces in every sample, and yet cut the cells of another member.
        variables.setdefault("open_fraction", replace(OPEN_FRACTION, dtype="float64"))
    return replace(reference, variables=variables)


def _varies_grid(members: Members) -> bool:
    return any(axis.key.split(".")[0] == "grid" for axis in members.axes)


def _common_static(members: Members, samples: dict[Index, Sample]) -> dict[str, np.ndarray]:
    """The static variables that need be stored only once."""
    first, *others = (sample.static for sample in samples.values())
    if _varies_grid(members):
        return {}
    return {
        name: np.asarray(values)
        for name, values in first.items()
        if all(name in other and np.array_equal(values, other[name]) for other in others)
    }


def _common(settings: list[Any]) -> Any:
    """The settings, with None wherever members differ."""
    first = settings[0]
    if all(isinstance(table, dict) for table in settings):
        return {key: _common([table.get(key) for table in settings]) for key in first}
    if all(isinstance(items, list) and len(items) == len(first) for items in settings) and all(
        isinstance(item, dict) for item in first
    ):
        return [_common(list(items)) for items in zip(*settings, strict=True)]
    return first if all(value == first for value in settings) else None
