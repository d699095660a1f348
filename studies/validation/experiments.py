"""The experiments as sohx runs them, and the figures that were measured on people.

Keywords that a function does not name go to `sohx.Pedestrians`.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
import xarray as xr
from shapely import box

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
# People per second by width in metres, as JuPedSim's validation suite tabulates them: Seyfried and others
# (2009) up to 1.2 m, and the AO series (doi 10.34735/ped.2009.6) from 2.4 m.
DOORS = {0.8: 1.288, 1.0: 1.900, 1.2: 2.364, 2.4: 5.803, 3.0: 6.700, 5.0: 11.576}
# Flow per second, last crossing in seconds, and density in front per m².
WIDE_GAP = (6.69, 52.8, 5.5)  # doi 10.34735/ped.2009.6
NARROW_GATE = (1.15, 65.0, 7.8)  # doi 10.34735/ped.2018.1


def run(model: Any, grid: Any, t_end: float, every: float = 1.0) -> xr.Dataset:
    simulation = sohx.Simulation(model, grid)
    return simulation.run(t_end, every, progress=False, variables=["rho", "q_x"], precision="float32")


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
    spacing: float = 0.1,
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
    width: float, *, depth: float = 1.0, spacing: float = 0.1, shift: float = 0.0, **model: Any
) -> xr.Dataset:
    """A room 6 m deep, at 3 people per m², empties through a door `depth` long. The exit is 3 m behind."""
    half, middle = (width + 5) / 2, shift
    room, low, high = box(-6, -half, 0, half), middle - width / 2, middle + width / 2
    floor = shapely.union_all([room, box(0, low, depth, high), box(depth, -half, depth + 3.4, half)])
    group = sohx.Group(density=3, start=room, exits=[box(depth + 3, -half, depth + 3.4, half)])
    return leave(floor, [group], spacing, [(depth / 2, low), (depth / 2, high)], **model)


def wide_gap(spacing: float = 0.1, **model: Any) -> xr.Dataset:
    """The 3 m bottleneck, with its 348 people."""
    hall = box(-2.25, -8, 4, -0.53)
    floor = shapely.union_all([hall, box(-0.6, -0.53, 2.4, 0.53), box(-2.25, 0.53, 4, 6.25)])
    # The camera saw the front 7.5 m only. The others stand behind, at the same density of 3 per m².
    waiting = box(-2.25, -19, 4, -0.53)
    group = sohx.Group(people=348, start=waiting, exits=[box(-2.25, 5.75, 4, 6.25)])
    return leave(floor.union(waiting), [group], spacing, [(2.4, 0), (-0.6, 0)], **model)


def narrow_gate(spacing: float = 0.1, **model: Any) -> xr.Dataset:
    """The 0.5 m gate, with its 75 people."""
    side = [(0.4, 0), (0.25, -0.15), (0.25, -1.1)]
    gate = shapely.Polygon(side + [(-x, y) for x, y in side[::-1]])
    floor = shapely.union_all([box(-2.8, 0, 2.8, 6.7), gate, box(-2.8, -3, 2.8, -1.1)])
    group = sohx.Group(people=75, start=box(-2.8, 0, 2.8, 6), exits=[box(-2.8, -3, 2.8, -2.6)])
    return leave(floor, [group], spacing, [(-0.25, -0.5), (0.25, -0.5)], **model)


def bottleneck_figures(ds: xr.Dataset) -> tuple[float, float, float]:
    """The flow, the time when all but half a person have crossed, and the highest density."""
    crossed = ds["crossed"].sum(["line", "group"]).values
    last = np.interp(crossed[-1] - 0.5, np.maximum.accumulate(crossed), ds["time"].values)
    return door_flow(ds), float(last), float(ds["rho"].max())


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
