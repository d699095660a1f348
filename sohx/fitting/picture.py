"""The fit against the data."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sohx.fitting.data import Measure, Outcome, Run
from sohx.plotting.labels import PLAIN, add_legend, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS, _MOST_PANELS = 3, 24
_MARKERS = "os^Dv"
Panel = Callable[[Any], None]


def draw(runs: Sequence[Run], before: Sequence[Outcome], after: Sequence[Outcome], title: str) -> "Figure":
    """Single numbers share a panel for each measure. A curve has one, and maps have a row."""
    from matplotlib.figure import Figure

    singles: dict[str, list[tuple[str, Measure, float, float]]] = {}
    rows: list[tuple[int, list[Panel]]] = []
    for run, first, last in zip(runs, before, after, strict=True):
        for rank, ((measure, start), found) in enumerate(zip(run.pairs(first), last.values, strict=True)):
            if found.ndim:
                rows.append((rank, list(_panels(run.name, measure, start, found))))
            else:
                singles.setdefault(measure.name, []).append((run.series, measure, float(start), float(found)))
    series = list(dict.fromkeys(run.series for run in runs))
    panels: list[Panel] = [
        partial(_parity, points, series, not i) for i, points in enumerate(singles.values())
    ]
    # If there is no room for all, each run shows its first measures.
    chosen = sorted(range(len(rows)), key=lambda index: rows[index][0])
    room = np.cumsum([len(rows[index][1]) for index in chosen]) <= _MOST_PANELS - len(panels)
    shown = [rows[index][1] for index in sorted(np.array(chosen, int)[room])]
    panels = [panel for row in shown if len(row) > 1 for panel in row] + panels
    panels += [row[0] for row in shown if len(row) == 1]
    if not room.all():
        title += f"\n{np.sum(~room)} more measures are in the report"
    columns = min(_COLUMNS, len(panels))
    lines = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(6.5, 4.3 * columns), 0.7 + 3.4 * lines), layout="constrained")
    for index, panel in enumerate(panels, 1):
        panel(figure.add_subplot(lines, columns, index))
    figure.suptitle(title, fontsize="medium", wrap=True, **PLAIN)
    return figure


def _label(measure: Measure) -> str:
    return printable(measure.name + (f" ({measure.unit})" if measure.unit not in ("", "1") else ""))


def _panels(name: str, measure: Measure, start: np.ndarray, found: np.ndarray) -> Iterator[Panel]:
    if found.ndim == 1:
        yield partial(_curves, name, measure, "time", measure.time, (measure.values, start, found))
        return
    # The frame that has most to show, and not the first, which the case mostly gives.
    spread = np.ma.masked_invalid(measure.values).reshape(len(found), -1)
    spread = (spread.var(axis=1) * spread.count(axis=1)).filled(-1) * np.linspace(0, 1, len(found) + 1)[1:]
    frame = int(np.argmax(spread))
    name = f"{printable(name, 22)}, t = {measure.time[frame]:.4g}"
    maps = [
        np.where(measure.known[frame], values[frame], np.nan) for values in (measure.values, start, found)
    ]
    if min(maps[0].shape) == 1:
        axis = "x" if len(measure.y) == 1 else "y"
        yield partial(_curves, name, measure, axis, getattr(measure, axis), [one.ravel() for one in maps])
        return
    data, _, fitted = maps
    both = {"vmin": np.nanmin([data, fitted]), "vmax": np.nanmax([data, fitted])}
    largest = np.nanmax(abs(fitted - data)) or 1.0
    yield partial(_map, f"data: {name}", measure, data, both)
    yield partial(_map, "fit", measure, fitted, both)
    yield partial(
        _map, "fit − data", measure, fitted - data, {"vmin": -largest, "vmax": largest, "cmap": "RdBu_r"}
    )


def _curves(name: str, measure: Measure, axis: str, along: np.ndarray, curves: Any, ax: Any) -> None:
    data, start, found = curves
    handles = ax.plot(along, data, ".", color="black", markersize=4)
    handles += ax.plot(along, start, "--", color="0.6") + ax.plot(along, found, color="tab:red")
    add_legend(ax, handles, ["data", "start", "fit"])
    ax.set_title(printable(name, 40), fontsize="medium", **PLAIN)
    ax.set_xlabel(axis)
    ax.set_ylabel(_label(measure), **PLAIN)


def _map(name: str, measure: Measure, values: np.ndarray, style: dict[str, Any], ax: Any) -> None:
    mesh = ax.pcolormesh(measure.x, measure.y, values, shading="nearest", rasterized=True, **style)
    ax.figure.colorbar(mesh, ax=ax, shrink=0.8).set_label(_label(measure), **PLAIN)
    is_slender = not 0.2 < np.ptp(measure.y) / np.ptp(measure.x) < 5
    ax.set(xlabel="x", ylabel="y", facecolor="0.8", aspect="auto" if is_slender else "equal")
    ax.set_title(name, fontsize="medium", **PLAIN)


def _parity(
    points: list[tuple[str, Measure, float, float]], series: list[str], legend: bool, ax: Any
) -> None:
    handles = {}
    for own, measure, start, found in points:
        index = series.index(own)
        (handles["start"],) = ax.plot(measure.values, start, "+", color="0.7", zorder=1)
        (handles[printable(own, 16)],) = ax.plot(
            measure.values, found, _MARKERS[index // 10 % len(_MARKERS)], color=f"C{index % 10}", markersize=5
        )
    top = 1.08 * max(max(float(measure.values), found) for _, measure, _, found in points)
    ax.plot([0, top], [0, top], color="black", linewidth=0.8, zorder=0)
    ax.set(xlim=(0, top), ylim=(0, top), xlabel="data", ylabel="fit", aspect="equal")
    ax.set_title(_label(points[0][1]), fontsize="medium", **PLAIN)
    if legend and len(handles) <= 16:
        add_legend(ax, list(handles.values()), list(handles), ncols=2, columnspacing=0.3, handletextpad=0)
