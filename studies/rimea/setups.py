"""The set-ups of the tests. Runs are kept, because verdicts and pictures share them."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import shapely
import xarray as xr
from shapely import LineString, box

import sohx
from studies.rimea.published import AGES
from studies.validation import experiments as lab

FINE, COARSE = 0.2, 0.4  # the cells of small and of large set-ups, in metres
STAIR_WIDTH = 2.0


def run(model: sohx.Pedestrians, grid: Any, t_end: float, every: float = 1.0) -> xr.Dataset:
    """Unlike the runs of the validation, this keeps every variable."""
    return sohx.Simulation(model, grid).run(t_end, every, progress=False)


def upright(x: float, low: float, high: float) -> LineString:
    """A line that counts those who walk towards +x."""
    return LineString([(x, low), (x, high)])


def level(y: float, left: float, right: float) -> LineString:
    """A line that counts those who walk towards +y."""
    return LineString([(right, y), (left, y)])


def flight(way: str, length: float, t_end: float, speed: float | None = None, **group: Any) -> xr.Dataset:
    """Two landings of 2 × 2 m, and a stair that a group walks "up" or "down"."""
    landing, mouth = box(0, 0, 2, STAIR_WIDTH), upright(2, 0, STAIR_WIDTH)
    start, end = ("lower", "upper") if way == "up" else ("upper", "lower")
    speeds: dict[str, Any] = {} if speed is None else {f"speed_{way}": speed}
    stair = sohx.Stair(
        upper={"storey": "upper", "line": mouth},
        lower={"storey": "lower", "line": mouth},
        length=length,
        **speeds,
    )
    way_out = {"storey": end, "shape": upright(0, 0, STAIR_WIDTH)}
    walkers = sohx.Group(storey=start, start=box(0, 0, 1, STAIR_WIDTH), exits=[way_out], **group)
    grid = sohx.Building({"lower": landing, "upper": landing}).grid(FINE)
    return run(sohx.Pedestrians([walkers], stairs=[stair]), grid, t_end)


def time_on_stair(way: str, speed: float) -> float:
    """Tests 2 and 3: the mean time that one person spends on 10 m of stair."""
    return float(flight(way, 10, 40, speed, people=1)["on_stairs"].integrate("time").sum())


@cache
def corridor_speed(density: float) -> float:
    """Test 4: the mean speed over 60 s, after the first 10 s."""
    return lab.specific_flow(lab.corridor(density, 10, False, length=4, t_end=70), since=10) / density


@cache
def late_starters() -> xr.Dataset:
    """Test 5."""
    delay = {"distribution": "uniform", "low": 10, "high": 100}
    group = sohx.Group(people=10, start=box(5.5, 1, 7.5, 4), exits=[upright(0, 2, 3)], delay=delay)
    return run(sohx.Pedestrians([group]), sohx.FloorPlan(box(0, 0, 8, 5)).grid(FINE), 115)


@cache
def corner() -> xr.Dataset:
    """Test 6. Whoever went through a wall would miss a line, as they lie on either side of the bend."""
    floor = box(0, 0, 12, 2).union(box(10, 0, 12, 12))
    group = sohx.Group(people=20, start=box(0, 0, 6, 2), exits=[level(12, 10, 12)])
    lines = {"before": upright(9.8, 0, 2), "after": level(2.2, 10, 12)}
    return run(sohx.Pedestrians([group], lines), sohx.FloorPlan(floor).grid(FINE), 40)


def speeds_by_age() -> np.ndarray:
    """Test 7: how fast the centre of each age group moves, once it has reached its speed."""
    groups = [
        sohx.Group(
            people=age.people, speed=(age.low + age.high) / 2, start=box(0, 0, 10, 20), direction=(1, 0)
        )
        for age in AGES
    ]
    ds = run(sohx.Pedestrians(groups), sohx.FloorPlan(box(0, 0, 70, 20)).grid(COARSE), 15, every=5)
    centre = (ds["rho"] * ds["x"]).sum(["y", "x"]) / ds["rho"].sum(["y", "x"])
    return ((centre.sel(time=15) - centre.sel(time=5)) / 10).values


def with_doors(rooms: Sequence[shapely.Polygon], corridor: shapely.Polygon, width: float) -> list[Any]:
    """The walls of rooms that each have a door in the middle of their side along a corridor."""
    walls = []
    for room in rooms:
        door = room.intersection(corridor).centroid.buffer(width / 2, cap_style="square")
        walls.append(room.exterior.difference(door))
    return walls


def plan_of(floor: shapely.Polygon, walls: Sequence[Any]) -> str:
    """A floor as WKT, with those walls that are not its outline already."""
    return shapely.GeometryCollection([floor, shapely.union_all(walls).difference(floor.exterior)]).wkt


@cache
def three_storeys(speed: float, spread: float = 0.0) -> float:
    """Test 8: the evacuation time, with speeds that lie evenly within `spread` of `speed`."""
    rooms = [box(x, y, x + 3, y + 3) for x in range(0, 15, 3) for y in (0, 5)]
    floor = box(0, 0, 15, 8).union(box(15, 2, 17, 6))
    storeys = ["ground", "first", "second"]
    plan = plan_of(floor, with_doors(rooms, box(0, 3, 15, 5), 1))
    down, up = upright(17, 2, 4), upright(17, 4, 6)
    uniform = {"distribution": "uniform", "low": speed - spread, "high": speed + spread}
    group = sohx.Group(
        storey=storeys,
        people=4 * len(rooms),
        start=shapely.union_all(rooms),
        speed=uniform if spread else speed,
        exits=[{"storey": "ground", "shape": down}],
    )
    staircase = sohx.Staircase(storeys=storeys, down=down, up=up, flight=3)
    model = sohx.Pedestrians([group], staircases=[staircase], stop_when_empty=True)
    ds = run(model, sohx.Building(dict.fromkeys(storeys, plan)).grid(FINE), 600, every=5)
    return float(ds.sohx.evacuation_time())


@cache
def twelve_rooms() -> xr.Dataset:
    """Test 10. Rooms 1 to 6 lie above the corridor, and 7 to 12 below it."""
    rooms = [box(x, y, x + 3, y + 5) for y in (6, 0) for x in range(0, 18, 3)]
    rooms[2] = box(7.2, 6, 9, 11)  # it gives up 1.2 m to the passage to the main exit
    main, side = level(11, 6, 7.2), upright(18, 5, 6)
    groups = [
        sohx.Group(
            name, people=people, start=shapely.union_all([rooms[n - 1] for n in numbers]), exits=[goal]
        )
        for name, people, numbers, goal in (
            ("main", 14, (1, 2, 4, 7, 8, 9, 10), main),
            ("room 3", 1, (3,), main),
            ("side", 8, (5, 6, 11, 12), side),
        )
    ]
    lines = {"main": level(10.4, 6, 7.2), "side": upright(17.4, 5, 6)}
    plan = plan_of(box(0, 0, 18, 11), with_doors(rooms, box(0, 5, 18, 6), 0.9))
    return run(sohx.Pedestrians(groups, lines), sohx.FloorPlan(plan).grid(FINE), 40, every=5)


@cache
def two_exits(reroute: bool) -> xr.Dataset:
    """Test 11."""
    group = sohx.Group(people=1000, start=box(2, 2, 15, 18), exits=[level(20, 21, 22), level(20, 27, 28)])
    model = sohx.Pedestrians([group], reroute=reroute, stop_when_empty=True)
    return run(model, sohx.FloorPlan(box(0, 0, 30, 20)).grid(COARSE), 900, every=10)


@cache
def bottleneck(width: float, length: float, goal: float) -> xr.Dataset:
    """Tests 12a, 12b and 12d. The goal is a strip across the room, `goal` metres behind the passage."""
    low, high, end = 5 - width / 2, 5 + width / 2, 10 + length
    floor = shapely.union_all([box(0, 0, 10, 10), box(10, low, end, high), box(end, 0, end + 10, 10)])
    group = sohx.Group(people=150, start=box(0, 0, 5, 10), exits=[box(end + goal, 0, end + goal + 0.2, 10)])
    return lab.leave(floor, [group], FINE, upright(10, low, high))


def time_to_clear(ds: xr.Dataset) -> float:
    """When all but half a person have left the first room of `bottleneck`."""
    return lab.bottleneck_figures(ds)[1]


@cache
def three_rooms() -> xr.Dataset:
    """Test 12c."""
    rooms = box(0, 0, 10, 10), box(10.2, 0, 20, 10), box(20.2, 0, 25.2, 10)
    floor = shapely.union_all([*rooms, box(10, 4.5, 20.2, 5.5)])
    group = sohx.Group(people=150, start=box(0, 0, 5, 10), exits=[upright(25.2, 0, 10)])
    lines = {"first": upright(10, 4.5, 5.5), "second": upright(20, 4.5, 5.5)}
    return run(sohx.Pedestrians([group], lines, stop_when_empty=True), sohx.FloorPlan(floor).grid(FINE), 600)


@cache
def stair_diagram(way: str) -> tuple[np.ndarray, np.ndarray]:
    """Test 13: densities and speeds on 5 m of stair, under steady streams of up to 3 people per second."""
    densities, flows = [], []
    for inflow in (0.5, 1.0, 1.4, 1.8, 2.0, 3.0):
        steady = flight(way, 5, 50, inflow=inflow).sel(time=slice(40, 50))
        densities.append(float(steady["on_stairs"].mean()) / (5 * STAIR_WIDTH))
        flows.append(float(steady["stair_count"].diff("time").mean()) / STAIR_WIDTH)
    return np.array(densities), np.array(flows) / densities


@cache
def two_routes(reroute: bool) -> xr.Dataset:
    """Test 14. The line lies across the long way."""
    storeys = {"upper": box(0, 0, 30, 20).difference(box(5, 0, 25, 15)), "lower": box(10, 3, 20, 7)}
    stairs = [
        sohx.Stair(
            upper={"storey": "upper", "line": upright(top, 4, 6)},
            lower={"storey": "lower", "line": upright(foot, 4, 6)},
            length=5,
        )
        for top, foot in ((5, 10), (25, 20))
    ]
    way_out = {"storey": "upper", "shape": level(0, 27, 29)}
    group = sohx.Group(storey="upper", people=100, start=box(0, 0, 5, 15), exits=[way_out])
    lines = {"long": {"storey": "upper", "line": upright(15, 15, 20)}}
    model = sohx.Pedestrians([group], lines, stairs=stairs, reroute=reroute, stop_when_empty=True)
    return run(model, sohx.Building(storeys).grid(COARSE), 600, every=5)


@cache
def file_speed(people_per_metre: float, width: float) -> float:
    """Test 16."""
    return lab.single_file(people_per_metre, width)
