"""The experiments as sohx runs them, and the figures that were measured on people.

Keywords that a function does not name go to `sohx.Pedestrians`.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
import xarray as xr
from shapely import box
from shapely.affinity import rotate

import sohx


class Corridor(NamedTuple):
    name: str
    width: float  # m
    density: float  # 1/m²
    flow: float  # 1/(m s), both directions added
    two_way: bool


# Forschungszentrum Jülich, pedestrian data archive: doi 10.34735/ped.2009.14, .2009.11 and .2013.5.
CORRIDORS = (
    Corridor("uo-050-180-180", 1.8, 0.50, 0.66, False),
    Corridor("uo-100-180-180", 1.8, 1.14, 1.32, False),
    Corridor("uo-180-180-180", 1.8, 1.65, 1.61, False),
    Corridor("uo-180-180-095", 1.8, 2.40, 1.02, False),
    Corridor("bot-360-090-090", 3.6, 0.98, 1.13, True),
    Corridor("bot-360-160-160", 3.6, 2.17, 1.24, True),
    Corridor("bi_corr_400_b_03", 4.0, 0.99, 1.01, True),
)
# People per second by width in metres: the mean of the two to six series that reach each width, among the
# seven that JuPedSim's validation suite tabulates.
DOORS = {0.5: 1.054, 0.6: 1.349, 0.8: 1.720, 1.0: 2.137, 1.2: 2.485, 1.5: 3.208, 2.0: 3.963, 2.4: 5.296}
# Flow per second between the 20th and 80th percentile, last crossing in seconds, and density in front per m².
WIDE_GAP = (7.17, 52.8, 5.5)  # doi 10.34735/ped.2009.6
NARROW_GATE = (1.15, 65.0, 7.8)  # doi 10.34735/ped.2018.1
# RiMEA's test 16, as jupedsim-web-community tabulates it: people per metre, and the 10th and 90th percentile
# of their speeds.
SINGLE_FILE = {
    0.5: (0.708, 1.389),
    1.1: (0.316, 0.84),
    1.5: (0.112, 0.485),
    2.1: (0.035, 0.27),
    2.9: (0.017, 0.196),
}


def run(model: Any, grid: Any, t_end: float, every: float = 1.0) -> xr.Dataset:
    simulation = sohx.Simulation(model, grid)
    return simulation.run(
        t_end, every, progress=False, variables=["rho", "q_x", "peak_density"], precision="float32"
    )


def leave(floor: Any, groups: list, spacing: float, line: Any = None, **model: Any) -> xr.Dataset:
    """Run until the floor is empty."""
    lines = {} if line is None else {"door": shapely.LineString(line)}
    crowd = sohx.Pedestrians(groups, lines, stop_when_empty=True, **model)
    return run(crowd, sohx.FloorPlan(floor).grid(spacing), 600)


def corridor(
    density: float,
    width: float,
    two_way: bool,
    *,
    spacing: float = 0.2,
    length: float = 12,
    t_end: float = 60,
    seed: int = 0,
    **model: Any,
) -> xr.Dataset:
    """A periodic corridor, filled with random patches."""
    ways = [(1, 0), (-1, 0)][: 1 + two_way]
    groups = [sohx.Group(density=density / len(ways), direction=way, noise=0.3, seed=seed) for way in ways]
    counts = round(length / spacing), round(width / spacing)
    grid = sohx.Grid(*counts, (0, length), (0, width), {"x": "periodic", "y": "wall"})
    return run(sohx.Pedestrians(groups, **model), grid, t_end, every=2)


def specific_flow(ds: xr.Dataset, since: float = 30) -> float:
    """People per metre and second along a corridor, both directions added."""
    return float(abs(ds["q_x"].sel(time=slice(since, None)).mean(["time", "y", "x"])).sum())


def lane_counts(ds: xr.Dataset) -> np.ndarray:
    """For each frame, the number of strips along the corridor in which one direction has 60% or more."""
    first, second = ds["rho"].mean("x").transpose("group", "time", "y").values
    leads = (first - second) / (first + second)
    return np.array([np.count_nonzero(np.diff(np.sign(row[abs(row) > 0.2]), prepend=0)) for row in leads])


def door(
    width: float,
    *,
    depth: float = 1.0,
    spacing: float = 0.2,
    shift: float = 0.0,
    angle: float = 0.0,
    **model: Any,
) -> xr.Dataset:
    """A room 6 m deep, at 3 people per m², empties through a door `depth` long. The exit is 3 m behind."""
    half, middle = (width + 5) / 2, shift
    room, low, high = box(-6, -half, 0, half), middle - width / 2, middle + width / 2
    floor = shapely.union_all([room, box(0, low, depth, high), box(depth, -half, depth + 3.4, half)])
    way_out, line = (
        box(depth + 3, -half, depth + 3.4, half),
        shapely.LineString([(depth / 2, low), (depth / 2, high)]),
    )
    floor, room, way_out, line = (rotate(shape, angle, (0, 0)) for shape in (floor, room, way_out, line))
    return leave(floor, [sohx.Group(density=3, start=room, exits=[way_out])], spacing, line, **model)


def drawn_exit(way_out: Any, spacing: float = 0.2) -> xr.Dataset:
    """The room of a door 1 m wide, which people leave by an exit in or before its wall at x = 0."""
    return leave(box(-6, -3, 0, 3), [sohx.Group(density=3, exits=[way_out])], spacing)


def single_file(line_density: float, width: float) -> float:
    """The mean speed in a periodic passage, after 15 s."""
    group = sohx.Group(people=4 * line_density, direction=(1, 0), noise=0.05)
    grid = sohx.FloorPlan(box(0, 0, 4, width)).grid(0.2, {"x": "periodic"})
    last = run(sohx.Pedestrians([group]), grid, 15, 15).isel(time=-1)
    return float((last["q_x"] * last["open_fraction"]).sum() / (last["rho"] * last["open_fraction"]).sum())


def round_a_corner(spacing: float = 0.4) -> list[float]:
    """The times that 500 people take in corridors 20 m wide: 44 m long, round a corner, and 75.4 m long."""
    short, long = ((box(0, 0, 20, length + 1), box(0, length, 20, length + 1)) for length in (44, 75.4))
    corner = box(0, 0, 20, 44).union(box(0, 24, 41, 44)), box(40, 24, 41, 44)
    runs = (
        leave(floor, [sohx.Group(people=500, start=box(0, 0, 20, 6), exits=[way_out])], spacing)
        for floor, way_out in (short, corner, long)
    )
    return [float(ds.sohx.evacuation_time()) for ds in runs]


def wide_gap(spacing: float = 0.2, **model: Any) -> xr.Dataset:
    """The 3 m bottleneck, with its 348 people."""
    hall = box(-2.25, -8, 4, -0.53)
    floor = shapely.union_all([hall, box(-0.6, -0.53, 2.4, 0.53), box(-2.25, 0.53, 4, 6.25)])
    # The camera saw the front 7.5 m only. The others stand behind, at the same density of 3 per m².
    waiting = box(-2.25, -19, 4, -0.53)
    group = sohx.Group(people=348, start=waiting, exits=[box(-2.25, 5.75, 4, 6.25)])
    return leave(floor.union(waiting), [group], spacing, [(2.4, 0), (-0.6, 0)], **model)


def narrow_gate(spacing: float = 0.2, **model: Any) -> xr.Dataset:
    """The 0.5 m gate, with its 75 people."""
    side = [(0.4, 0), (0.25, -0.15), (0.25, -1.1)]
    gate = shapely.Polygon(side + [(-x, y) for x, y in side[::-1]])
    floor = shapely.union_all([box(-2.8, 0, 2.8, 6.7), gate, box(-2.8, -3, 2.8, -1.1)])
    group = sohx.Group(people=75, start=box(-2.8, 0, 2.8, 6), exits=[box(-2.8, -3, 2.8, -2.6)])
    return leave(floor, [group], spacing, [(-0.25, -0.5), (0.25, -0.5)], **model)


def bottleneck_figures(ds: xr.Dataset) -> tuple[float, float, float]:
    """The flow, the time when all but half a person have crossed, and the peak density."""
    crossed = ds["crossed"].sum(["line", "group"]).values
    last = np.interp(crossed[-1] - 0.5, np.maximum.accumulate(crossed), ds["time"].values)
    return door_flow(ds), float(last), float(ds["peak_density"].max())


def door_flow(ds: xr.Dataset) -> float:
    return float(ds.sohx.mean_flow().squeeze())


def walk(speed: float = 1.33, spacing: float = 0.2) -> float:
    """The time that one person takes for 40 m of a corridor 2 m wide."""
    group = sohx.Group(people=1, start=box(-1, 0, 1, 2), exits=[box(40, 0, 41, 2)], speed=speed)
    return float(leave(box(-1, 0, 41, 2), [group], spacing).sohx.evacuation_time())


def hall(exits: int, spacing: float = 0.2, people: float = 1000, **model: Any) -> xr.Dataset:
    """A hall of 30 × 20 m with two doors of 1 m in each long wall, or in one of them only."""
    places = [(x, y) for y in (-1, 20) for x in (7, 22)][:exits]
    room, doors = box(0, 0, 30, 20), [box(x, y, x + 1, y + 1) for x, y in places]
    areas = [opening.difference(room.buffer(0.6)) for opening in doors]
    group = sohx.Group(people=people, start=room, exits=areas)
    return leave(shapely.union_all([room, *doors]), [group], spacing, **model)


def transfer(oncoming: float, spacing: float = 0.2, **model: Any) -> float:
    """The time that 100 people take from one room of 10 × 10 m to another, by a corridor of 2 × 10 m."""
    floor = shapely.union_all([box(0, 0, 10, 10), box(10, 4, 20, 6), box(20, 0, 30, 10)])
    groups = [
        sohx.Group(people=100, start=box(0, 0, 5, 10), exits=[box(29, 0, 30, 10)]),
        sohx.Group(people=oncoming, start=box(25, 0, 30, 10), exits=[box(0, 0, 1, 10)]),
    ]
    return float(leave(floor, groups, spacing, **model).sohx.evacuation_time(by_group=True)[0])
