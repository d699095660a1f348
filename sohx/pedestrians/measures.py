"""Measures of people leaving, from the counts that a pedestrian run stores."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from sohx.analysis import fields
from sohx.analysis.geometry import whole_along
from sohx.arguments import number
from sohx.errors import InputError

_HALF_WINDOW = 1.0  # s before and after a frame, over which its flow is counted


def evacuation_time(ds: xr.Dataset, remaining: float = 0.5, *, by_group: bool = False) -> xr.DataArray:
    """When no more than `remaining` people are left inside or waiting; NaN if the run ends before."""
    remaining = number("remaining", remaining, above=0)
    people = fields.stored(ds, "inside")
    if "waiting" in ds.data_vars:
        people = people + ds["waiting"]
    combine = (lambda counts: counts) if by_group else fields.all_groups
    time = _over_time(partial(_last_fall, level=remaining), ds, "sampled_remaining", people, combine)
    return fields.named(time, "evacuation_time", "evacuation time", "s")


def flow(ds: xr.Dataset) -> xr.DataArray:
    """People per second across each line, by group, from a second before each frame to a second after."""
    crossed = whole_along(_crossed(ds), "time")
    if crossed.sizes["time"] < 2:
        raise InputError("flow needs two frames or more")
    if "sampled_crossed" in ds.data_vars:
        rates = partial(_rates, frames=crossed["time"].values)
        rate = _over_time(rates, ds, "sampled_crossed", crossed, result=["time"]).transpose(*crossed.dims)
    else:
        rate = crossed.differentiate("time")
    return fields.named(rate, "flow", "flow of people", "s-1")


def mean_flow(ds: xr.Dataset, first: float = 0.2, last: float = 0.8) -> xr.DataArray:
    """People per second across each line, from when the share `first` has crossed until `last` has.

    All groups and both ways are added.
    """
    measure = _mean_rate_between(first, last)
    rate = _over_time(measure, ds, "sampled_crossed", _crossed(ds), lambda net: fields.all_groups(abs(net)))
    return fields.named(rate, "mean_flow", "mean flow of people", "s-1")


def exit_flow(ds: xr.Dataset, first: float = 0.2, last: float = 0.8) -> xr.DataArray:
    """People per second through each exit, from when the share `first` has passed until `last` has."""
    rate = _over_time(
        _mean_rate_between(first, last), ds, "sampled_exit_count", fields.stored(ds, "exit_count")
    )
    return fields.named(rate, "exit_flow", "mean flow through the exit", "s-1")


def _mean_rate_between(first: float, last: float) -> Callable[..., float]:
    last = number("last", last, above=number("first", first, at_least=0), at_most=1)
    return partial(_mean_rate, shares=(first, last))


def _crossed(ds: xr.Dataset) -> xr.DataArray:
    if "crossed" not in ds.data_vars:
        raise InputError("the dataset counts nobody at lines. Give a pedestrian case some [[lines]].")
    return ds["crossed"]


def _over_time(
    measure: Callable[..., Any],
    ds: xr.Dataset,
    name: str,
    counts: xr.DataArray,
    combine: Callable[[xr.DataArray], xr.DataArray] = lambda counts: counts,
    result: Sequence[str] = (),
) -> xr.DataArray:
    """A measure of each curve of `counts`, with the samples between the frames if `ds` has them as `name`."""
    frames, arrays = counts["time"].values, [combine(counts)]
    if name in ds.data_vars and "sample_time" in ds.data_vars:
        # The last frame knows the whole history. A sweep pads the runs that end early.
        reached = ds["sample_time"].isel(sample=0, drop=True).notnull().compute()
        last = (reached * xr.DataArray(np.arange(len(frames)), dims="time")).argmax("time")
        arrays += [one.isel(time=last).drop_vars("time") for one in (combine(ds[name]), ds["sample_time"])]

    def measured(at_frames: np.ndarray, sampled: Any = (), sample_times: Any = ()) -> Any:
        times, values = np.append(frames, sample_times), np.append(at_frames, sampled)
        known = np.isfinite(values) & (times >= frames[0])
        times, first = np.unique(times[known], return_index=True)
        return measure(values[known][first], times)

    along = ["time", "sample", "sample"][: len(arrays)]
    return xr.apply_ufunc(
        measured,
        *(whole_along(array, dim) for array, dim in zip(arrays, along, strict=True)),
        input_core_dims=[[dim] for dim in along],
        output_core_dims=[list(result)],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
    )


def _rates(counts: np.ndarray, times: np.ndarray, frames: np.ndarray) -> np.ndarray:
    if len(times) < 2:
        return np.full(len(frames), np.nan)
    begin, end = (np.clip(frames + shift, times[0], times[-1]) for shift in (-_HALF_WINDOW, _HALF_WINDOW))
    rise = np.interp(end, times, counts) - np.interp(begin, times, counts)
    return rise / np.where(frames <= times[-1], end - begin, np.nan)


def _last_fall(counts: np.ndarray, times: np.ndarray, level: float) -> float:
    if not len(counts) or counts[-1] > level:
        return np.nan
    if not (above := np.flatnonzero(counts > level)).size:
        return float(times[0])
    pair = [above[-1] + 1, above[-1]]
    return float(np.interp(level, counts[pair], times[pair]))


def _mean_rate(counts: np.ndarray, times: np.ndarray, shares: tuple[float, float]) -> float:
    counts = np.maximum.accumulate(counts)
    if len(counts) < 2:
        return np.nan
    levels = counts[0] + np.array(shares) * (counts[-1] - counts[0])
    after = np.clip(np.searchsorted(counts, levels), 1, len(counts) - 1)
    begin, end = (
        np.interp(n, counts[i - 1 : i + 1], times[i - 1 : i + 1]) for n, i in zip(levels, after, strict=True)
    )
    return float((levels[1] - levels[0]) / (end - begin)) if levels[1] - levels[0] > 1e-9 else 0.0
