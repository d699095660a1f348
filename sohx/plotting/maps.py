"""A field in the plane, with arrows and obstacles."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sohx.analysis import SohxAccessor, fields
from sohx.analysis.geometry import open_fraction, spacing
from sohx.analysis.plugins import candidates
from sohx.plotting.labels import PLAIN, add_legend, axis_label, member_label, units
from sohx.plotting.scales import extremes, least_density_scale
from sohx.plotting.subjects import Subject

SOLID_COLOUR = "#7d8794"
_GROUP_COLOURS = ("#ff7b72", "#6cc4ff", "#7ee787", "#e2a8ff", "#ffffff", "#ffd33d")
_ARROW_STYLE: dict[str, Any] = {
    "angles": "xy",
    "pivot": "middle",
    "minlength": 0,
    "units": "width",
    "scale_units": "width",
    "edgecolor": "#1b1b1b",
    "linewidth": 0.35,
    "headwidth": 3.2,
    "headlength": 3.4,
    "headaxislength": 3.1,
}
_ARROW_GAP = 0.2  # inches
_LONGEST_SHAPE = 14  # a thinner domain is stretched to this ratio
_WIDE_SHAPE = 2.2  # from this ratio on, colour bars lie below and panels are stacked


def extent(ds: xr.Dataset) -> tuple[float, float, float, float]:
    """Left, right, bottom and top."""
    x, y, dx, dy = ds["x"].values, ds["y"].values, spacing(ds, "x"), spacing(ds, "y")
    return x[0] - dx / 2, x[-1] + dx / 2, y[0] - dy / 2, y[-1] + dy / 2


def shape_ratio(ds: xr.Dataset) -> float:
    """Width over height, as drawn."""
    left, right, bottom, top = extent(ds)
    return float(np.clip((right - left) / (top - bottom), 1 / _LONGEST_SHAPE, _LONGEST_SHAPE))


def is_wide(ds: xr.Dataset) -> bool:
    return shape_ratio(ds) >= _WIDE_SHAPE


def panel_size(ds: xr.Dataset) -> tuple[float, float]:
    """The width and height of a map in inches, without its labels."""
    ratio = shape_ratio(ds)
    width = min(4 * math.sqrt(ratio), 9, 7 * ratio)
    return width, width / ratio


class Map:
    """One panel whose frame can be changed."""

    def __init__(
        self, ax: Axes, subject: Subject, cmap: str | Colormap, limits: tuple[float, float], arrows: bool
    ) -> None:
        ds = subject.source
        self._field = subject.field.transpose(..., "y", "x")
        left, right, bottom, top = box = extent(ds)
        aspect = (right - left) / (top - bottom) / shape_ratio(ds)
        placing = {"extent": box, "origin": "lower", "aspect": aspect}
        blank = np.zeros(self._field.shape[-2:])
        self._image = ax.imshow(blank, cmap=cmap, vmin=limits[0], vmax=limits[1], **placing)  # type: ignore[arg-type]
        self._arrows = _add_arrows(ax, subject) if arrows and fields.has_flow(ds) else []
        solid = 1 - open_fraction(ds).transpose("y", "x").values
        drawn = any(plugin.draw_walls(ax, ds, SOLID_COLOUR) for plugin in candidates(ds))
        if not drawn and solid.any():
            cover = np.full((*solid.shape, 4), to_rgba(SOLID_COLOUR), dtype="float32")
            cover[..., 3] = np.nan_to_num(solid).clip(0, 1)
            ax.imshow(cover, zorder=3, interpolation="nearest", **placing)  # type: ignore[arg-type]
        ax.set(xlim=(left, right), ylim=(bottom, top))
        ax.set_xlabel(axis_label(ds["x"]), **PLAIN)
        ax.set_ylabel(axis_label(ds["y"]), **PLAIN)
        ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
        if max(abs(left), abs(right)) >= 1e4:
            ax.xaxis.set_major_locator(MaxNLocator(3))
        self._add_colour_bar(ax, ds)

    def show(self, frame: int) -> None:
        self._image.set_data(self._field.isel(time=frame, missing_dims="ignore").values)
        for quiver, flow in self._arrows:
            quiver.set_UVC(*np.ma.masked_invalid(flow.isel(time=frame, missing_dims="ignore").values))

    def _add_colour_bar(self, ax: Axes, ds: xr.Dataset) -> None:
        width, height = panel_size(ds)
        if is_wide(ds):
            place, orientation = (0.25, -0.72 / height, 0.5, 0.13 / height), "horizontal"
        else:
            place, orientation = (1 + 0.12 / width, 0, 0.15 / width, 1), "vertical"
        bar = ax.figure.colorbar(self._image, cax=ax.inset_axes(place), orientation=orientation)
        bar.set_label(axis_label(self._field), **PLAIN)


def _add_arrows(ax: Axes, subject: Subject) -> list[tuple]:
    """A quiver for each group with the lazy velocities that feed it, all on one scale."""
    ds = subject.source
    width, height = panel_size(ds)
    groups = [ds.isel(group=i) for i in range(ds.sizes["group"])] if "group" in ds.dims else [ds]
    gap = _ARROW_GAP * min(math.sqrt(len(groups)), 1.5)
    flows = [
        _sampled_flow(group, {"x": width / gap, "y": height / gap}, (i + 0.5) / len(groups))
        for i, group in enumerate(groups)
    ]
    fastest = max(extremes(fields.length(flow[0], flow[1]).fillna(0))[1] for flow in flows)
    if fastest == 0:
        return []
    reference = float(f"{fastest:.2g}")
    arrows: list[tuple] = []
    for i, flow in enumerate(flows):
        still = np.zeros(flow.shape[-2:])
        colour = _GROUP_COLOURS[i % len(_GROUP_COLOURS)] if len(flows) > 1 else "white"
        size: dict[str, Any] = {"scale": reference * width / (0.85 * gap), "width": 0.024 / width}
        quiver = ax.quiver(flow["x"], flow["y"], still, still, facecolor=colour, **size, **_ARROW_STYLE)
        arrows.append((quiver, flow))
    if "omega_x" not in ds.data_vars:
        text = f"{reference:g} {units(SohxAccessor(ds).speed())}".strip()
        place = 1 - 0.5 * gap / width, 1 + 0.1 / height
        key = ax.quiverkey(arrows[0][0], *place, reference, text, labelpos="W", color="black")
        key.text.set(fontsize="small", **PLAIN)
    if len(groups) > 1:
        marks = [
            Line2D([], [], ls="", marker=">", mfc=quiver.get_facecolor()[0], mec="k") for quiver, _ in arrows
        ]
        names = [member_label("group", name) for name in ds["group"].values.tolist()]
        above = {"loc": "lower right", "bbox_to_anchor": (1, 1 + 0.2 / height), "borderaxespad": 0}
        add_legend(ax, marks, names, ncols=max(int(width / 1.2), 1), frameon=False, handletextpad=0, **above)
    return arrows


def _sampled_flow(ds: xr.Dataset, counts: dict[str, float], shift: float) -> xr.DataArray:
    """The velocity at about `counts` points along each axis; NaN where next to nobody is."""
    picks = {}
    for axis, count in counts.items():
        stride = max(round(ds.sizes[axis] / max(count, 1)), 1)
        # Groups take turns along y; a lone one is centred.
        first = int(stride * shift) if axis == "y" and shift != 0.5 else (ds.sizes[axis] - 1) % stride // 2
        picks[axis] = slice(min(first, ds.sizes[axis] - 1), None, stride)
    sample = ds.isel(picks)
    flow = SohxAccessor(sample).velocity().to_dataarray("component").transpose("component", ..., "y", "x")
    if "rho" in ds.data_vars:
        rho = fields.stored(sample, "rho")
        highest = fields.stored(ds, "rho").max(["y", "x"], skipna=False).clip(min=least_density_scale(ds))
        flow = flow.where(rho > 0.01 * highest)
    return flow.where(open_fraction(sample) > 0.5)
