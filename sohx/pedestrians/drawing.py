"""The walls, exits and counting lines of a pedestrian run, drawn over a map."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from sohx.analysis.geometry import setting
from sohx.plotting.labels import PLAIN, printable

_EXIT_COLOUR = "#2ea043"


def draw_plan(ax: Axes, ds: xr.Dataset, solid_colour: str) -> bool:
    """Draw the plan if the dataset has one, and say whether it has."""
    if not isinstance(text := setting(ds, "model", "floor"), str):
        return False
    import shapely

    from sohx.pedestrians.floorplan.shapes import parts_of

    def outline(area: shapely.Geometry) -> Path:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
        return Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings))

    floor = shapely.from_wkt(text)
    beyond = floor.envelope.buffer(floor.envelope.length).difference(floor)
    ax.add_artist(PathPatch(outline(beyond), fc=solid_colour, ec=solid_colour, lw=1.0, zorder=3))
    groups = setting(ds, "model", "groups") or []
    for area in dict.fromkeys(area for group in groups for area in group["exits"]):
        drawn = shapely.from_wkt(area)
        if doors := [line.coords for line in parts_of(drawn, 1)]:
            ax.add_collection(LineCollection(doors, colors=_EXIT_COLOUR, lw=4, zorder=4), autolim=False)
        if (on_floor := drawn.intersection(floor).buffer(0)).is_empty:
            continue
        ax.add_artist(PathPatch(outline(on_floor), fc="none", ec=_EXIT_COLOUR, hatch="////", lw=1, zorder=4))
    halo = [withStroke(linewidth=2, foreground="#1b1b1b")]
    for name, line in (setting(ds, "model", "lines") or {}).items():
        points = shapely.get_coordinates(shapely.from_wkt(line))
        dashes = LineCollection(
            [points], colors="white", linestyles="--", lw=0.9, zorder=4, path_effects=halo
        )
        ax.add_collection(dashes, autolim=False)
        # The name stands on the side towards the middle, where the map has room for it.
        x, y = points.mean(axis=0)
        right, high = x > floor.envelope.centroid.x, y > floor.envelope.centroid.y
        ax.annotate(
            printable(name, 24),
            (x, y),
            (-5 if right else 5, -5 if high else 5),
            textcoords="offset points",
            ha="right" if right else "left",
            va="top" if high else "bottom",
            color="white",
            fontsize="x-small",
            path_effects=halo,
            zorder=5,
            **PLAIN,
        )
    return True
