"""What a picture shows: the lazy arrays behind each of its panels."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import xarray as xr

from sohx.analysis import SohxAccessor, fields
from sohx.analysis.plugins import added_measures
from sohx.arguments import choice
from sohx.errors import InputError
from sohx.plotting.labels import member_label

MOST_MEMBERS = 24
DERIVED = (
    "density",
    "filling",
    "speed",
    "vorticity",
    "density_difference",
    "flow_difference",
    "mass",
    "polar_order",
    "jammed_area",
    "front_position",
    "front_speed",
    "lane_order",
)
_COUNTS = ("vortices", "saddles")


@dataclass(frozen=True)
class Subject:
    """One panel: a field, the part of the dataset that it comes from, and a caption."""

    field: xr.DataArray
    source: xr.Dataset
    caption: str = ""


def quantity(ds: xr.Dataset, name: str) -> xr.DataArray:
    """A stored variable, or a measure of `ds.sohx`."""
    if isinstance(name, str) and name in ds.data_vars:
        return fields.stored(ds, name)
    if name not in DERIVED:
        choice("variable", name, [*map(str, ds.data_vars), *DERIVED, *_COUNTS, *dict(added_measures(ds))])
    analysis = SohxAccessor(ds)
    return analysis.singular_points()[name] if name in _COUNTS else getattr(analysis, name)()


def default_names(ds: xr.Dataset, along_line: bool) -> list[str]:
    """The quantities that say most about a run, as far as they were stored."""
    if along_line:
        names = [
            name for name in ("rho", "rho_max", "omega_x", "omega_y", "q_x", "q_y") if name in ds.data_vars
        ]
    elif "rho" in ds.data_vars:
        names = ["density", "density_difference"] if ds["rho"].sizes.get("group") == 2 else ["density"]
        names += ["filling"] * ("rho_max" in ds.data_vars)
    else:
        names = []
    changing = [str(name) for name in ds.data_vars if name not in ("obstacle", "open_fraction")]
    names = names or sorted(changing, key=lambda name: "x" not in ds[name].dims)[:1]
    if not names:
        raise InputError("the dataset holds no variable to draw")
    return names


def members(field: xr.DataArray, keep: tuple[str, ...]) -> Iterator[tuple[dict[Any, int], str]]:
    """The index and the name of each group or sweep member: of all dimensions but `keep`."""
    dims = [dim for dim in field.dims if dim not in keep]
    if (count := math.prod(field.sizes[dim] for dim in dims)) > MOST_MEMBERS:
        raise InputError(
            f"{field.name} has {count} members along {', '.join(map(str, dims))}, and a picture holds "
            f"{MOST_MEMBERS}. Select some first, as in ds.isel({dims[0]}=0)."
        )
    for indices in itertools.product(*(range(field.sizes[dim]) for dim in dims)):
        index = dict(zip(dims, indices, strict=True))
        yield index, ", ".join(member_label(dim, field[dim].values.tolist()[i]) for dim, i in index.items())


def map_subjects(ds: xr.Dataset, quantities: list[xr.DataArray]) -> list[Subject]:
    """A panel for each member of each quantity."""
    return [
        Subject(field.isel(index), ds.isel(index), caption)
        for field in quantities
        for index, caption in members(field, ("time", "y", "x"))
    ]
