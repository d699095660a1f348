"""Doors that shut and cap, and zones."""

import numpy as np
import pytest
from hypothesis import strategies as st
from shapely import LineString, box, union_all
from shapely.affinity import rotate
from thorough import for_all

from sohx import Door, FloorPlan, Grid, Group, InputError, Pedestrians, Simulation, Zone

CORRIDOR = box(0, 0, 7, 2)
ACROSS, WEST, EAST = (LineString([(x, 0), (x, 2)]) for x in (4, 0, 7))


def run(doors=(), groups=None, floor=CORRIDOR, spacing=0.2, t_end=90, every=2, backend="numba", **model):
    groups = groups or [Group(people=16, start=box(0, 0, 3.5, 2), exits=EAST)]
    model = Pedestrians(groups, doors=doors, stop_when_empty=True, **model)
    return Simulation(model, FloorPlan(floor).grid(spacing), backend=backend).run(t_end, every)


def test_an_open_door_changes_nothing():
    plain, with_door = run(), run([Door(ACROSS, max_flow=50)])
    np.testing.assert_allclose(with_door["rho"], plain["rho"], atol=1e-9)
    assert float(with_door["door_count"][-1, 0]) == pytest.approx(16, abs=0.01)


@for_all(st.floats(0, 360), st.floats(0.2, 1.2), st.sampled_from([1, 3]), quick=3, thorough=20)
def test_a_door_is_tight_and_holds_its_cap_at_any_angle(angle, cap, urgency):
    floor, start, line, way_out = (
        rotate(s, angle, (0, 0)) for s in (CORRIDOR, box(0, 0, 3.5, 2), ACROSS, EAST)
    )
    door = Door(line, max_flow=cap, open=[(0, False), (6, True)])
    group = Group(people=30, start=start, exits=way_out, urgency=urgency)
    ds = run([door], [group], floor, t_end=20)
    assert ds["exited"].sel(time=6) == 0 and ds["door_count"].sel(time=6) == 0
    assert float(ds["door_count"][-1, 0] - ds["door_count"].sel(time=10)[0]) == pytest.approx(
        10 * cap, rel=0.01
    )
    assert float(ds["door_count"][-1, 0]) < 14 * cap + 0.05
    np.testing.assert_allclose(ds["inside"] + ds["exited"], 30, rtol=1e-10)


def test_a_door_that_closes_on_a_pushing_crowd_is_tight(backend):
    group = Group(density=8, start=box(1, 0, 4, 2), exits=EAST, urgency=3)
    door = Door(ACROSS, open=[(1, False), (99, True)])
    ds = run([door], [group], t_end=2.5, every=0.5, backend=backend, lines={"door": ACROSS})
    passed = ds["crossed"].squeeze().values
    assert passed[2] > 1 and passed[-1] == passed[2]
    assert ds["pressure"][-1].sel(x=3.9, y=1, method="nearest") > ds["pressure"][0].max()


def test_a_cap_is_for_both_ways_together():
    groups = [
        Group(people=10, start=box(0, 0, 3, 2), exits=EAST),
        Group(people=10, start=box(4.5, 0, 7, 2), exits=WEST),
    ]
    ds = run([Door(ACROSS, max_flow=0.6)], groups, lines={"door": ACROSS}, t_end=24)
    assert float(ds.sohx.mean_flow()[0]) == pytest.approx(0.6, rel=0.02)


@pytest.mark.parametrize("way_out", [EAST, box(6.5, 0, 7, 2), box(6, -1, 8, 3)], ids=["line", "area", "wide"])
def test_an_exit_closes_and_is_capped(way_out):
    group = Group(people=16, start=box(0, 0, 3.5, 2), exits=way_out)
    ds = run([Door(EAST, max_flow=0.8, open=[(0, False), (10, True)])], [group])
    assert ds["exited"].sel(time=10) == 0
    assert float(ds.sohx.evacuation_time()) == pytest.approx(10 + 15.5 / 0.8, rel=0.01)


@pytest.mark.parametrize("line", [ACROSS, EAST], ids=["door", "exit"])
def test_routes_follow_the_doors(line):
    group = Group(inflow=[(0, 1), (20, 0)], entrance=box(3.6, 0, 3.8, 2), exits=[WEST, EAST])
    west, east = run([Door(line, open=[(0, False), (10, True)])], [group])["exit_count"][-1].values
    assert west == pytest.approx(10, abs=0.6) and west + east == pytest.approx(20, abs=0.05)


def test_a_door_may_stop_short_of_a_wall_by_less_than_a_person():
    ds = run([Door("LINESTRING (4 0.2, 4 1.85)", open=[(0, False), (99, True)])], t_end=10)
    assert ds["exited"][-1] == 0


def test_people_who_are_shut_in_on_their_way_are_reported():
    doors = [Door(line, open=[(2, False)]) for line in (ACROSS, EAST)]
    groups = [Group(people=4, start=box(3.6, 0, 4, 2), exits=[WEST, EAST])]
    with pytest.warns(RuntimeWarning, match=r"at t = 2, [34].* lose their last way out"):
        run(doors, groups, t_end=3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [Door(ACROSS, name="gate", open=False)], "trapped for ever by doors.gate"),
        (lambda: [Door(WEST.offset_curve(-1)), Door(EAST, open=[(0, True), (500, False)])], r"by doors.1\."),
        (lambda: [Door("LINESTRING (4 0, 4 1)")], r"ends 1 m from the nearest wall, at \(4, 1\)"),
        (lambda: [Door("LINESTRING (7 0, 7 1)")], "covers only 1 m of an exit"),
        (lambda: [Door("LINESTRING (9 0, 9 2)")], "crosses no floor"),
        (lambda: [Door(ACROSS, storey="first")], "the grid has no storeys"),
        (lambda: [Door(ACROSS, open=[(50, True)])], r"Begin with \[0, false\]"),
        (lambda: [Door(ACROSS, open=[(5, False), (5, True)])], "rising order"),
        (lambda: [Door(ACROSS, max_flow=0)], "max_flow"),
        (lambda: [Door(ACROSS, name="a"), Door(EAST, name="a")], "twice"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        run(make(), t_end=0)


def test_doors_need_a_plan():
    with pytest.raises(InputError, match="doors need a floor plan"):
        Simulation(
            Pedestrians([Group(people=1, exits=EAST)], doors=[Door(ACROSS)]), Grid(35, 10, (0, 7), (0, 2))
        )


@pytest.mark.parametrize(("zone", "speed"), [({"speed": 0.5}, 0.5), ({"factor": 2}, 2.4)])
def test_each_metre_of_a_zone_takes_its_time(zone, speed):
    group = Group(people=1, start=box(0, 0, 1, 2), exits="LINESTRING (20 0, 20 2)", speed=1.2)
    short, long = (
        float(
            run([], [group], box(0, 0, 20, 2), zones=[Zone(box(3, 0, end, 2), **zone)]).sohx.evacuation_time()
        )
        for end in (7, 15.1)
    )
    assert long - short == pytest.approx(8.1 * (1 / speed - 1 / 1.2), rel=0.02)


def test_people_walk_round_a_slow_zone():
    floor = union_all([box(0, 0, 7, 4).difference(box(2, 1, 5, 3))])
    group = Group(people=1, start=box(0, 0, 1, 1), exits="LINESTRING (7 0, 7 1)")
    zones, lines = [Zone(box(2, 0, 5, 1), speed=0.2)], {"round": "LINESTRING (3.5 3, 3.5 4)"}
    assert run([], [group], floor, zones=zones, lines=lines)["crossed"][-1] > 0.95
