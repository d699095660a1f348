"""Whole figures: which panels they have, and where."""

import io
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sohx.analysis.files import FileName, checked_target, replacing
from sohx.analysis.plugins import plugin_of
from sohx.arguments import flag, number
from sohx.errors import InputError
from sohx.plotting.curves import Curves
from sohx.plotting.labels import PLAIN, units
from sohx.plotting.maps import Map, is_wide, panel_size
from sohx.plotting.scales import colour_scale
from sohx.plotting.subjects import default_names, map_subjects, quantity

_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_DPI = 200


class _NotebookFigure(Figure):
    """A figure that a notebook shows though pyplot was never started."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def new_figure(size: tuple[float, float]) -> Figure:
    figure = _NotebookFigure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


class Picture:
    """A figure that can show any frame of `ds`, on scales that suit them all."""

    def __init__(
        self,
        ds: xr.Dataset,
        variable: str | None = None,
        *,
        ax: Axes | None = None,
        arrows: bool | None = None,
        cmap: str | None = None,
        limits: tuple[float, float] | None = None,
    ) -> None:
        self._ds, self._given_axes = ds, ax
        self._captions: list[tuple[Axes, str]] = []
        self._panels: list[Map | Curves] = []
        limits = _checked_limits(limits)
        space = [axis for axis in ("x", "y") if ds.sizes.get(axis, 1) > 1]
        names = default_names(ds, len(space) < 2) if variable is None else [variable]
        quantities = [quantity(ds, name) for name in (names if ax is None else names[:1])]
        space = [axis for axis in space if axis in quantities[0].dims]
        self.over_time = not space
        if len(space) == 2:
            self._draw_maps(quantities, None if arrows is None else flag("arrows", arrows), cmap, limits)
        elif space or "time" in quantities[0].dims:
            self._draw_curves(quantities, space[0] if space else "time", limits)
        else:
            raise InputError(f"variable {names[0]!r} varies in neither space nor time here: nothing to draw")

    def show(self, frame: int) -> None:
        """Draw the frame with this index."""
        for panel in self._panels:
            panel.show(frame)
        moment = ""
        if "time" in self._ds.coords and not self.over_time:
            time = self._ds["time"].isel(time=frame, missing_dims="ignore")
            moment = f"t = {float(time):.6g} {units(time)}".strip()
        for ax, caption in self._captions:
            ax.set_title(", ".join(filter(None, (caption, moment))), loc="left", fontsize="medium", **PLAIN)

    def _draw_maps(
        self, quantities: list[xr.DataArray], arrows: bool | None, cmap: str | None, limits: Any
    ) -> None:
        subjects = map_subjects(self._ds, quantities)
        count, (width, height) = len(subjects), panel_size(self._ds)
        if is_wide(self._ds):
            columns, size = math.ceil(count / 6), (width + 0.9, height + 1.55)
        else:
            columns, size = count if count <= 3 else math.ceil(math.sqrt(count)), (width + 1.7, height + 0.9)
        if "group" in self._ds.dims:
            size = size[0], size[1] + 0.25  # for the legend
        scales = {field.name: colour_scale(self._ds, field) for field in quantities}
        for ax, subject in zip(self._axes(count, columns, size), subjects, strict=True):
            own_cmap, own_limits = scales[subject.field.name]
            with_arrows = subject.field.name in ("density", "rho", "speed") if arrows is None else arrows
            self._panels.append(Map(ax, subject, cmap or own_cmap, limits or own_limits, with_arrows))
            self._captions.append((ax, subject.caption))

    def _draw_curves(self, quantities: list[xr.DataArray], along: str, limits: Any) -> None:
        axes = self._axes(len(quantities), 1, (6, 3.6 if len(quantities) == 1 else 2.1))
        for ax, field in zip(axes, quantities, strict=True):
            self._panels.append(Curves(ax, self._ds, field, along, limits))
        for ax in axes[:-1]:
            ax.set_xlabel("")
        self._captions.append((axes[0], ""))

    def _axes(self, count: int, columns: int, size: tuple[float, float]) -> list[Axes]:
        if self._given_axes is not None:
            if count > 1:
                raise InputError(
                    f"ax holds one panel, but this picture has {count}. Select one member first."
                )
            self.figure: Figure = self._given_axes.get_figure(root=True)  # type: ignore[assignment]
            return [self._given_axes]
        rows = math.ceil(count / columns)
        self.figure = new_figure((columns * size[0], rows * size[1]))
        grid = self.figure.add_gridspec(rows, columns)
        return [self.figure.add_subplot(grid[divmod(i, columns)]) for i in range(count)]


def plot(
    ds: xr.Dataset,
    variable: str | None = None,
    *,
    time: float | None = None,
    ax: Axes | None = None,
    arrows: bool | None = None,
    cmap: str | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """A figure of the frame nearest to `time` (by default the last), or of a measure over time.

    `variable` is a stored variable or a measure of `ds.sohx`; by default the density with arrows, or the
    peak density of a floor that has emptied.
    Groups and the members of a sweep each get a panel or a line. `ax` takes a single panel.
    """
    require_frames(ds)
    frame = _nearest_frame(ds, time)
    if variable is None and time is None and "time" in ds.dims:
        variable = plugin_of(ds).main_variable(frame)
    names = default_names(ds, False) if variable is None else [variable]
    if any(quantity(ds, names[0]).sizes.get(axis, 1) > 1 for axis in "xy"):
        ds = frame
    picture = Picture(ds, variable, ax=ax, arrows=arrows, cmap=cmap, limits=limits)
    picture.show(0)
    return picture.figure


def save_plot(
    ds: xr.Dataset, path: FileName, *, variable: str | None = None, time: float | None = None, **options: Any
) -> None:
    """Write `plot` to a file, in the format that its suffix names."""
    check_plot_path(path)
    save_figure(plot(ds, variable, time=time, **options), path)


def save_figure(figure: Figure, path: FileName) -> None:
    with replacing(checked_target(path, _SUFFIXES)) as draft:
        figure.savefig(draft, dpi=_DPI, bbox_inches="tight")


def check_plot_path(path: FileName) -> None:
    """Refuse a path that `save_plot` would refuse, before a long run rather than after it."""
    checked_target(path, _SUFFIXES)


def require_frames(ds: xr.Dataset) -> None:
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"ds must be an xarray.Dataset, not {type(ds).__name__}")
    if empty := [dim for dim, size in ds.sizes.items() if size == 0]:
        raise InputError(f"the dataset is empty along {empty[0]!r}, so there is nothing to draw yet")


def _nearest_frame(ds: xr.Dataset, time: float | None) -> xr.Dataset:
    if time is None:
        return ds.isel(time=-1, missing_dims="ignore")
    time = number("time", time)
    if "time" not in ds.coords:
        raise InputError("time cannot be chosen: the dataset has none")
    times = np.atleast_1d(ds["time"].values)
    slack = np.diff(times).max(initial=0) / 2 + 1e-9 * abs(times).max()
    if not times.min() - slack <= time <= times.max() + slack:
        raise InputError(f"time must lie between {times.min():g} and {times.max():g}, not at {time:g}")
    return ds.isel(time=int(abs(times - time).argmin()), missing_dims="ignore")


def _checked_limits(limits: Any) -> tuple[float, float] | None:
    if limits is None:
        return None
    if np.shape(limits) != (2,):
        raise InputError(f"limits must be a pair (low, high), not {limits!r}")
    low = number("limits[0]", limits[0])
    return low, number("limits[1]", limits[1], above=low)
