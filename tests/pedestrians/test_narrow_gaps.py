import pytest
from shapely import LineString, box

from sohx import FloorPlan, Group, InputError, Pedestrians, Simulation

WALL = box(3, 0, 3.2, 4)
GAP, DOOR, EXIT = box(2, 0.5, 4, 0.8), box(2, 2, 4, 3), box(5.5, 0, 6, 4)


def coarse(floor):
    plan = FloorPlan(floor)
    with pytest.warns(
        RuntimeWarning, match=r"closes 1 gap narrower than a cell, at \(3[.\d]*, 0.65\) of 0.3 m"
    ):
        grid = plan.grid(0.5)
    assert plan.floor.equals(floor)
    return grid


def test_people_go_round_a_gap_that_is_narrower_than_a_cell():
    lines = {"gap": LineString([(3.1, 0.5), (3.1, 3.5)]), "door": LineString([(3.1, 1.5), (3.1, 3.5)])}
    model = Pedestrians([Group(people=5, start=box(0, 0, 2, 1.5), exits=EXIT)], lines=lines)
    ds = Simulation(model, coarse(box(0, 0, 6, 4) - (WALL - GAP - DOOR))).run(20, 20)
    assert ds["crossed"][-1].values.ravel() == pytest.approx([5, 5], abs=0.01)


@pytest.mark.parametrize(
    "group",
    [
        {"people": 5, "exits": EXIT},
        {"people": 5, "exits": EXIT, "reachable_only": True},
        {"inflow": 1, "entrance": box(0, 0, 1, 4), "exits": EXIT},
        {"people": 5, "start": box(0, 0, 1, 4), "direction": (1, 0)},
    ],
)
def test_people_who_need_the_gap_are_refused(group):
    grid = coarse(box(0, 0, 6, 4) - (WALL - GAP))
    with pytest.raises(InputError, match=r"passage at \(3[.\d]*, 0.65\).*groups.a at .* need it. Use cells"):
        Simulation(Pedestrians([Group("a", **group)]), grid)


def test_an_empty_room_may_be_shut_off():
    model = Pedestrians([Group(people=5, start=box(3.5, 0, 5, 4), exits=EXIT)])
    ds = Simulation(model, coarse(box(0, 0, 6, 4) - (WALL - GAP))).run(10, 10)
    assert float(ds["exited"][-1].sum()) == pytest.approx(5, abs=0.01)
