"""Storeys and stairs: times and flows by hand, counts, and what is refused."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import strategies as st
from shapely import LineString, box, union_all
from shapely.affinity import rotate
from thorough import for_all

import sohx
from sohx import Building, Door, Group, InputError, Pedestrians, Simulation, Stair, Staircase
from sohx.cli import main

ROOM, MOUTH, WAY_OUT = box(0, 0, 4, 2), LineString([(4, 0), (4, 2)]), LineString([(0, 0), (0, 2)])
TWO = Building({"ground": ROOM, "first": ROOM})


def on(storey, shape, key="shape"):
    return {"storey": storey, key: shape}


def stair(upper=MOUTH, lower=MOUTH, storeys=("first", "ground"), **keys):
    upper, lower = (on(storey, line, "line") for storey, line in zip(storeys, (upper, lower), strict=True))
    return Stair(upper=upper, lower=lower, **{"length": 6} | keys)


def going(storey, end, people=1, way_out=WAY_OUT, **keys):
    return Group(storey=storey, people=people, exits=[on(end, way_out)], **keys)


def run(groups, grid=None, t_end=200, every=5, **model):
    model = Pedestrians(groups, stop_when_empty=True, **{"stairs": [stair()]} | model)
    return Simulation(model, grid or TWO.grid(0.2)).run(t_end, every)


def time_of(ds):
    return float(ds.sohx.evacuation_time())


def capacity(free_speed):
    """max ρV of the law in docs/pedestrians.md, per metre."""
    law, rho = sohx.Walking(), np.linspace(0.1, 4, 4000)
    spaced = (1 / rho - 1 / law.jam_density) / law.headway
    return (rho * (free_speed**-8.0 + spaced**-8.0) ** -0.125).max()


@pytest.mark.parametrize(("start", "end", "speed"), [("first", "ground", 0.6), ("ground", "first", 0.4)])
def test_each_metre_of_stair_takes_its_time(start, end, speed):
    short, long = (
        time_of(run([going(start, end)], stairs=[stair(length=length, speed_down=0.6, speed_up=0.4)]))
        for length in (2, 12)
    )
    assert long - short == pytest.approx(10 / speed, rel=0.01)
    assert long == pytest.approx(12 / speed + (2 + 4) / 1.34, rel=0.03)


@for_all(st.floats(0, 360), st.sampled_from([0.1, 0.2]), quick=2, thorough=10)
def test_a_full_stair_passes_its_capacity_at_any_angle(angle, spacing):
    shapes = box(0, -1, 4, 3), LineString([(4, 0.4), (4, 1.6)]), LineString([(0, -1), (0, 3)])
    room, mouth, way_out = (rotate(shape, angle, (0, 0)) for shape in shapes)
    grid = Building({"ground": room, "first": room}).grid(spacing)
    ds = run([going("first", "ground", 35, way_out)], grid, stairs=[stair(mouth, mouth, length=2)])
    assert float(ds.sohx.exit_flow()[0]) == pytest.approx((1.2 - 0.3) * capacity(0.65), rel=0.03)


def tower(count):
    names = [str(number) for number in range(count)]
    down, up = LineString([(4, 0), (4, 0.9)]), LineString([(4, 1.1), (4, 2)])
    return names, Building(dict.fromkeys(names, ROOM)).grid(0.2), {"down": down, "up": up, "storeys": names}


def test_nobody_is_lost_on_the_way_up_or_down(backend):
    names, grid, lines = tower(3)
    groups = [going(names[1:], "0", 6, name="down"), going("0", "2", 5, name="up")]
    model = Pedestrians(groups, staircases=[Staircase(flight=1, landing=0, **lines)])
    ds = Simulation(model, grid, backend=backend).run(6, 2)
    assert ds["rho"].dims == ("time", "storey", "group", "y", "x")
    np.testing.assert_allclose(ds["inside"] + ds["exited"], [[12, 5]] * 4, rtol=1e-12)
    np.testing.assert_allclose(ds.sohx.mass().transpose(*ds["on_storey"].dims), ds["on_storey"], atol=1e-12)
    np.testing.assert_allclose(ds["on_storey"].sum("storey") + ds["on_stairs"].sum("stair"), ds["inside"])
    assert ds["on_stairs"][-1].sum("stair").min() > 0.5


@pytest.mark.slow
def test_people_who_meet_on_stairs_all_arrive():
    names, grid, lines = tower(3)
    groups = [going(names[1:], "0", 12, name="down"), going("0", "2", 20, name="up")]
    last = run(groups, grid, stairs=[], staircases=[Staircase(flight=2, **lines)]).isel(time=-1)
    np.testing.assert_allclose(last["exited"], [24, 20], atol=0.05)
    np.testing.assert_allclose(last["stair_count"], [44, 32], atol=0.05)
    assert last["exit_storey"].values.tolist() == [0, 2]


def test_both_streams_get_on_at_a_landing():
    """Neither shuts the other out."""
    floor = union_all([box(0, 0, 3, 2.6), box(3, 0.8, 3.2, 1.8), box(3.2, -2, 8, 4)])
    lines = {"down": "LINESTRING (0 0, 0 1.2)", "up": "LINESTRING (0 1.4, 0 2.6)", "storeys": list("012")}
    start, way_out = box(3.2, -2, 8, 4), "LINESTRING (0 0, 3 0)"
    groups = [going(storey, "0", 80, way_out, start=start) for storey in "12"]
    grid = Building(dict.fromkeys("012", floor)).grid(0.2)
    ds = run(groups, grid, 70, stairs=[], staircases=[Staircase(flight=1.5, **lines)])
    from_floor, from_above = (ds["exited"].sel(time=70) - ds["exited"].sel(time=40)).values
    assert 1 / 3 < from_floor / (from_floor + from_above) < 2 / 3
    assert from_floor + from_above == pytest.approx(30 * (1.2 - 0.3) * capacity(0.65), rel=0.05)


def test_flights_and_an_exit_may_share_one_line():
    grid = Building(dict.fromkeys("012", ROOM)).grid(0.2)
    stairs = [stair(storeys=pair, length=3) for pair in ("21", "10")]
    ds = run([going("2", "0", way_out=MOUTH)], grid, stairs=stairs)
    assert time_of(ds) == pytest.approx(2 / 1.34 + 6 / 0.65, rel=0.08)


def test_the_way_may_lead_up_and_down_again():
    halves = union_all([box(0, 0, 1.8, 2), box(2.2, 0, 4, 2)])
    grid = Building({"ground": halves, "first": ROOM}).grid(0.2)
    group = going("ground", "ground", 3, LineString([(0, 2), (1.8, 2)]), start=box(2.2, 0, 4, 2))
    ds = run([group], grid, stairs=[stair(length=2), stair(WAY_OUT, WAY_OUT, length=2)])
    np.testing.assert_allclose(ds["stair_count"][-1], 3, atol=0.05)


@pytest.mark.parametrize(
    ("near", "counts"),
    [({}, [1, 0]), ({"length": 12}, [0, 1]), ({"speed_down": 0.2}, [0, 1]), ({"one_way": "up"}, [0, 1])],
)
def test_the_quickest_stair_is_taken(near, counts):
    group = going("first", "ground", 1, LineString([(1.5, 0), (2.5, 0)]), start=box(3, 0, 4, 2))
    ds = run([group], stairs=[stair(**{"length": 4} | near), stair(WAY_OUT, WAY_OUT, length=4)])
    np.testing.assert_allclose(ds["stair_count"][-1], counts, atol=0.05)


def test_rerouting_relieves_a_jammed_stair():
    narrow = LineString([(4, 0.7), (4, 1.3)])
    stairs = [stair(narrow, narrow, length=3), stair(WAY_OUT, WAY_OUT, length=8)]
    group = going("first", "ground", 24, LineString([(1, 0), (3, 0)]))
    fixed, rerouted = (run([group], stairs=stairs, reroute=reroute) for reroute in (False, True))
    assert fixed["stair_count"][-1, 1] < 0.05 and rerouted["stair_count"][-1, 1] > 3
    assert time_of(rerouted) < time_of(fixed)


@pytest.mark.parametrize("storey", ["first", "ground"])
def test_a_door_on_a_stair_shuts_and_caps_it(storey):
    door = Door(MOUTH, storey=storey, max_flow=0.4, open=[(0, False), (10, True)])
    ds = run([going("first", "ground", 12)], stairs=[stair(length=2)], doors=[door])
    assert ds["door_count"].sel(time=10) == 0
    assert float(ds.sohx.exit_flow()[0]) == pytest.approx(0.4, rel=0.01)
    assert float(ds["door_count"][-1, 0]) == pytest.approx(12, abs=0.05)


def test_a_storey_runs_as_it_would_alone():
    floor = rotate(union_all([box(0, 0, 4, 3), box(4, 1, 6, 2)]), 20, (0, 0))
    way_out = rotate(LineString([(6, 1), (6, 2)]), 20, (0, 0))
    alone = Simulation(Pedestrians([Group(people=20, exits=way_out)]), sohx.FloorPlan(floor).grid(0.2))
    group = Group(storey=list("abc"), people=20, exits=[on(name, way_out) for name in "abc"])
    ds = run([group], Building(dict.fromkeys("abc", floor)).grid(0.2), 5, stairs=[])
    np.testing.assert_allclose(ds["exit_count"][-1], float(alone.run(5)["exited"][-1, 0]), rtol=0.01)


def everything():
    _, grid, lines = tower(3)
    delay, speed = {"distribution": "uniform", "high": 6}, {"distribution": "normal", "mean": 1.3, "sd": 0.2}
    via = [on("1", box(0, 0, 2, 2)) | {"wait": 1.5}]
    groups = [going("2", "0", 12, delay=delay, via=via), going("1", "0", 20, speed=speed, speed_classes=2)]
    doors = [Door("LINESTRING (2.5 0, 3 2)", storey="1", max_flow=0.7, open=[(2, False), (5, True)])]
    return Pedestrians(groups, staircases=[Staircase(flight=1, **lines)], doors=doors, reroute=True), grid


def test_a_store_resumes_bit_for_bit(tmp_path):
    model, grid = everything()
    whole = Simulation(model, grid).run(18, 3)
    for t_end in (3, 12, 18):
        resumed = Simulation(model, grid).run(t_end, 3, tmp_path / "a.zarr", resume=True)
    xr.testing.assert_equal(resumed.load(), whole)
    assert whole["stair_count"][-1].min() > 1


def test_a_frame_starts_another_run():
    first = run([going("first", "ground", 10)], t_end=15).isel(time=-1)
    model = Pedestrians([going("first", "ground", 10)], stairs=[stair()])
    np.testing.assert_array_equal(Simulation(model, TWO.grid(0.2), first).frame()["rho"], first["rho"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"stairs": [stair(lower=LineString([(4, 0), (4, 1.5)]))]}, "2 m wide and lower is 1.5"),
        (lambda: {"stairs": [stair(lower=LineString([(9, 0), (9, 2)]))]}, "stairs.0.lower.* leads nowhere"),
        (lambda: {"stairs": [stair(lower=LineString([(4, 1), (4, 3)]))]}, "only 1 m of its 2 m"),
        (lambda: {"stairs": [stair(storeys=("first", "grund"))]}, "no storey. Did you mean 'ground'"),
        (lambda: {"stairs": [stair(lower=WAY_OUT, storeys=("first", "first"))]}, "leads nowhere"),
        (lambda: {"stairs": []}, "on the storey 'first' have no way out.*no stairs"),
        (lambda: {"stairs": [stair(one_way="up")]}, "no way out"),
        (lambda: {"doors": [Door(MOUTH, storey="ground", open=False)]}, "trapped for ever by doors.0"),
        (lambda: {"doors": [Door(MOUTH)]}, "doors.0.storey is missing. Choose from: ground, first"),
        (lambda: {"lines": {"a": "LINESTRING (2 0, 2 2)"}}, "lines.a.storey is missing"),
        (lambda: {"groups": [Group(people=1, exits=on("ground", WAY_OUT))]}, "groups.0.storey is missing"),
        (lambda: {"groups": [Group(people=1, storey="first", exits=WAY_OUT)]}, "exits.0.storey is missing"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        run(**{"groups": [going("first", "ground")]} | make(), t_end=0)


CASE = """
model = { name = "pedestrians", stop_when_empty = true }
grid.spacing = 0.2
run = { t_end = 60, every = 10 }
storeys = [{ name = ["ground", "$first$"], floor_plan = "POLYGON ((0 0, 4 0, 4 2, 0 2, 0 0))" }]
lines = [{ storey = "ground", line = "LINESTRING (2 2, 2 0)" }]

[[stairs]]
upper = { storey = "$first$", line = "LINESTRING (4 0, 4 2)" }
lower = { storey = "ground", line = "LINESTRING (4 0, 4 2)" }
length = 6

[[groups]]
storey = "$first$"
people = 8
exits = [{ storey = "ground", shape = "LINESTRING (0 0, 0 2)" }]
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.toml").write_text(CASE)
    return "two.toml"


def test_a_case_is_its_python_twin_and_each_storey_is_drawn(case, capsys):
    assert main(["run", case]) == 0
    assert "at (0, 1) on ground: 8.0 people" in capsys.readouterr().out
    ds, twin = sohx.open("two.zarr"), run([going("first", "ground", 8)], every=10)
    np.testing.assert_array_equal(ds["rho"], twin["rho"])
    np.testing.assert_allclose(ds["crossed"][-1], 8, atol=0.05)
    titles = [ax.get_title("left") for ax in ds.sohx.plot(time=10).axes if ax.get_title("left")]
    assert titles == ["storey = ground, t = 10 s", "storey = $first$, t = 10 s"]
    assert main(["plot", "two.zarr", "--select", "storey=ground"]) == 0


def test_the_plan_is_drawn_even_if_people_have_no_way_out(case, tmp_path, capsys):
    assert main(["plan", case, "--set", "stairs=[]"]) == 2
    assert "no way out" in capsys.readouterr().err
    assert (tmp_path / "two-plan.png").stat().st_size > 0
    assert main(["plan", "collision"]) == 2


def test_the_routes_of_a_plan_end_at_the_stair_and_the_exit():
    figure = Pedestrians([going("first", "ground")], stairs=[stair()]).draw(TWO.grid(0.2))
    for ax, end in zip(figure.axes, (0, 4), strict=True):
        (routes,) = (lines for lines in ax.collections if lines.get_linewidth()[0] < 1)
        assert [path[-1, 0] for path in routes.get_segments()] == pytest.approx(
            [end] * len(routes.get_paths()), abs=0.25
        )


@pytest.mark.slow
def test_a_sweep_over_a_stair(case):
    alone = {"groups.0.people": [1]}  # a crowd is slower than the stair's free speed
    ds = sohx.sweep(case, {"stairs.0.length": [3, 9.5]} | alone, "sweep.zarr", workers=1)
    short, long = ds.sohx.evacuation_time().values.ravel()
    assert long - short == pytest.approx(6.5 / 0.65, rel=0.1)


@pytest.mark.parametrize("angle", [0, 20, 45])
def test_a_near_stair_does_not_hold_back_those_whose_way_is_a_long_corridor(angle):
    def turned(shape):
        return rotate(shape, angle, (0, 0))

    bend = turned(box(0, 0, 30, 20) - box(5, 0, 25, 15))
    grid = Building({"first": bend, "ground": turned(box(10, 3, 20, 7))}).grid(0.4)
    stairs = [
        stair(*(turned(LineString([(x, 4), (x, 6)])) for x in ends), length=5) for ends in ((5, 10), (25, 20))
    ]
    group = going(
        "first", "first", 40, turned(LineString([(27, 0), (29, 0)])), start=turned(box(0, 11, 5, 15))
    )
    lines = {"corridor": on("first", turned(LineString([(15, 15), (15, 20)])), "line")}
    ds = run([group], grid, t_end=25, stairs=stairs, lines=lines)
    # The farthest start is 17 m from the line, and 40 people pass a corridor of 5 m in about 6 s.
    assert float(ds["crossed"][-1].sum()) > 38
