"""Measures of people leaving, from the counts that a pedestrian run stores."""

import numpy as np
import xarray as xr

from sohx.analysis import fields
from sohx.analysis.geometry import whole_along
from sohx.arguments import number
from sohx.errors import InputError


def evacuation_time(ds: xr.Dataset, remaining: float = 0.5, *, by_group: bool = False) -> xr.DataArray:
    """When no more than `remaining` people are left inside or waiting; NaN if the run ends before."""
    remaining = number("remaining", remaining, above=0)
    people = fields.stored(ds, "inside")
    if "waiting" in ds.data_vars:
        people = people + ds["waiting"]
    time = _over_time(_last_fall, people if by_group else fields.all_groups(people), level=remaining)
    return fields.named(time, "evacuation_time", "evacuation time", "s")


def flow(ds: xr.Dataset) -> xr.DataArray:
    """People per second across each line, by group and frame: centred differences between frames."""
    crossed = whole_along(_crossed(ds), "time")
    if crossed.sizes["time"] < 2:
        raise InputError("flow needs two frames or more")
    return fields.named(crossed.differentiate("time"), "flow", "flow of people", "s-1")


def mean_flow(ds: xr.Dataset, first: float = 0.2, last: float = 0.8) -> xr.DataArray:
    """People per second across each line, from when the share `first` has crossed until `last` has.

    All groups and both ways are added.
    """
    last = number("last", last, above=number("first", first, at_least=0), at_most=1)
    rate = _over_time(_mean_rate, fields.all_groups(abs(_crossed(ds))), shares=(first, last))
    return fields.named(rate, "mean_flow", "mean flow of people", "s-1")


def _crossed(ds: xr.Dataset) -> xr.DataArray:
    if "crossed" not in ds.data_vars:
        raise InputError("the dataset counts nobody at lines. Give a pedestrian case some [[lines]].")
    return ds["crossed"]


def _over_time(measure: object, counts: xr.DataArray, **options: object) -> xr.DataArray:
    return xr.apply_ufunc(
        measure,  # type: ignore[arg-type]
        whole_along(counts, "time"),
        kwargs={"times": counts["time"].values, **options},
        input_core_dims=[["time"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
    )


def _last_fall(counts: np.ndarray, times: np.ndarray, level: float) -> float:
    times, counts = times[np.isfinite(counts)], counts[np.isfinite(counts)]  # a sweep pads short runs
    if not len(counts) or counts[-1] > level:
        return np.nan
    if not (above := np.flatnonzero(counts > level)).size:
        return float(times[0])
    pair = [above[-1] + 1, above[-1]]
    return float(np.interp(level, counts[pair], times[pair]))


def _mean_rate(counts: np.ndarray, times: np.ndarray, shares: tuple[float, float]) -> float:
    times, counts = times[np.isfinite(counts)], np.maximum.accumulate(counts[np.isfinite(counts)])
    if len(counts) < 2:
        return np.nan
    levels = counts[0] + np.array(shares) * (counts[-1] - counts[0])
    after = np.clip(np.searchsorted(counts, levels), 1, len(counts) - 1)
    begin, end = (
        np.interp(n, counts[i - 1 : i + 1], times[i - 1 : i + 1]) for n, i in zip(levels, after, strict=True)
    )
    return float((levels[1] - levels[0]) / (end - begin)) if levels[1] - levels[0] > 1e-9 else 0.0
