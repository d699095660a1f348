"""What must not matter: the frames, and how an exit is drawn."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, box, union_all
from shapely.affinity import rotate

import sohx
from sohx import FloorPlan, Group, Pedestrians, Simulation
from sohx.cli.summary import describe_results
from sohx.pedestrians.doorways import doorways_of
from sohx.pedestrians.history import INTERVAL, History

ROOM = box(0, 0, 4, 5)
WITH_DOORWAY = ROOM.union(box(4, 2, 5, 3))
DOOR = LineString([(4, 2), (4, 3)])


def leave(floor, way_out, *, people=40, start=ROOM, angle=0, spacing=0.2, every=10, lines=()):
    floor, way_out, start = (rotate(shape, angle, (0, 0)) for shape in (floor, way_out, start))
    model = Pedestrians([Group(people=people, start=start, exits=way_out)], dict(lines), stop_when_empty=True)
    return Simulation(model, FloorPlan(floor).grid(spacing)).run(120, every)


@cache
def through_a_drawn_door(width, every=10):
    floor = union_all([ROOM, box(4, 2, 4.4, 2 + width), box(4.4, 0, 7, 5)])
    lines = {"door": LineString([(4.2, 2), (4.2, 2 + width)])}
    return leave(floor, box(6.6, 0, 7, 5), people=40 * width, every=every, lines=lines)


@pytest.mark.parametrize("every", [7, 120])
def test_the_frames_do_not_matter(every):
    ds, fine = through_a_drawn_door(1, every), through_a_drawn_door(1, 0.2)
    frames_alone = fine.drop_dims("sample")
    for remaining in (0.5, 10):
        expected = frames_alone.sohx.evacuation_time(remaining)
        np.testing.assert_allclose(ds.sohx.evacuation_time(remaining), expected, rtol=0.01)
    np.testing.assert_allclose(ds.sohx.mean_flow(), frames_alone.sohx.mean_flow(), rtol=0.01)
    np.testing.assert_allclose(ds.sohx.exit_flow(), frames_alone.sohx.exit_flow(), rtol=0.01)
    np.testing.assert_allclose(ds.peak_density[-1].max(), fine.peak_density[-1].max(), rtol=0.01)
    if every == 7:
        expected = frames_alone.sohx.flow().sel(time=14, method="nearest")
        np.testing.assert_allclose(ds.sohx.flow().sel(time=14), expected, rtol=0.01)


def test_a_long_history_keeps_a_short_evacuation():
    def remaining(time):
        return np.array([100 / (1 + np.exp(min((time - 20) / 2, 50)))])

    history = History(remaining(0), falling=1)
    for time in np.arange(INTERVAL, 1000, INTERVAL):
        history.add(time, remaining(time))
    times, counts = history.samples()
    assert np.interp(-0.5, -counts[:, 0], times) == pytest.approx(20 + 2 * np.log(199), rel=1e-3)


@pytest.mark.parametrize(
    ("floor", "way_out"),
    [
        (WITH_DOORWAY, box(4, 2, 5, 3)),
        (WITH_DOORWAY, box(4.5, 2, 5, 3)),
        (WITH_DOORWAY, LineString([(4.5, 1), (4.5, 4)])),
        (ROOM, box(3.5, 2, 4, 3)),
        (ROOM, box(3.95, 2, 4, 3)),
        (ROOM, DOOR),
    ],
)
@settings(max_examples=2, deadline=None, derandomize=True)
@given(angle=st.floats(0, 360))
def test_an_exit_passes_what_a_drawn_door_does(floor, way_out, angle):
    ds = leave(floor, way_out, angle=angle)
    np.testing.assert_allclose(ds.sohx.exit_flow(), through_a_drawn_door(1).sohx.mean_flow(), rtol=0.05)
    np.testing.assert_allclose(ds.inside + ds.exited, 40, rtol=1e-11)
    np.testing.assert_allclose(ds.exit_count, ds.exited, rtol=1e-11)


def test_a_wide_line_passes_what_a_drawn_door_does():
    ds = leave(ROOM, LineString([(4, 2), (4, 4)]), people=80)
    np.testing.assert_allclose(ds.sohx.exit_flow(), through_a_drawn_door(2).sohx.mean_flow(), rtol=0.05)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(angle=st.floats(0, 360), depth=st.floats(0.01, 2), width=st.floats(0.5, 2))
def test_the_width_is_that_of_the_opening(angle, depth, width):
    doorway = box(4, 2, 7, 2 + width)
    for floor, way_out in [
        (ROOM, box(4 - depth, 2, 4.5, 2 + width)),
        (ROOM, LineString([(4, 2), (4, 2 + width)])),
        (ROOM.union(doorway), box(4.5, 0, 4.5 + depth, 5)),
    ]:
        floor, way_out, start = (rotate(shape, angle, (0, 0)) for shape in (floor, way_out, ROOM))
        assert [door.width for door in doorways_of([way_out], floor, start, 0.1)] == pytest.approx(
            [width], abs=5e-3
        )


def test_groups_share_a_door_and_the_summary_lists_it():
    groups = [Group(people=20, exits=DOOR.wkt), Group(people=20, exits=DOOR.reverse())]
    ds = Simulation(Pedestrians(groups), FloorPlan(ROOM).grid(0.2)).run(30, 30)
    flow = float(leave(ROOM, DOOR).sohx.exit_flow()[0])
    assert ("exit 0", f"1.00 m wide at (4, 2.5): 40.0 people, {flow:.2f} per s") in describe_results(ds)
    assert ds.sohx.plot().axes[0].collections[0].get_segments()[0].tolist() == [[4, 2], [4, 3]]


def test_a_sweep_may_vary_the_exits(tmp_path, thread_client):
    (case := tmp_path / "room.toml").write_text(
        f'model.name = "pedestrians"\ngrid = {{ floor_plan = "{ROOM}", spacing = 0.25 }}\n'
        f'run = {{ t_end = 20, every = 20 }}\ngroups = [{{ people = 20, exits = "{DOOR}" }}]'
    )
    for name, other in {
        "wider": "LINESTRING (4 2, 4 4)",
        "two": "MULTILINESTRING ((4 2, 4 3), (0 2, 0 3))",
    }.items():
        ds = sohx.sweep(
            case, {"groups.0.exits": [DOOR.wkt, other]}, tmp_path / f"{name}.zarr", client=thread_client
        )
        slow, quick = ds.sohx.evacuation_time().values
        assert quick < 0.7 * slow and ("exit" in ds.dims) == (name == "wider")


@pytest.mark.parametrize("spacing", [0.1, 0.2])
def test_ten_people_are_no_crush_at_a_wide_door(spacing):
    floor = union_all([box(0, 0, 10, 10), box(10, 4, 10.2, 6), box(10.2, 0, 14, 10)])
    ds = leave(floor, box(13, 0, 14, 10), people=10, start=box(0, 0, 2, 10), spacing=spacing, every=15)
    assert 1 < ds.peak_density.max() <= 3


def test_the_peak_counts_people_in_a_square_metre_and_not_through_walls():
    plan = FloorPlan("POLYGON ((0 0, 8 0, 8 4, 0 4, 0 0)) LINESTRING (4 0, 4 4)")
    groups = [
        Group(density=4, start=box(0, 0, 4, 4), direction=(1, 0)),
        Group(people=0.3, start=box(5.9, 1.9, 6.1, 2.1), direction=(1, 0)),
    ]
    peak = Simulation(Pedestrians(groups), plan.grid(0.1)).frame()["peak_density"]
    np.testing.assert_allclose(peak[:, :39], 4, rtol=0.02)
    assert peak[:, 41:].max() == pytest.approx(0.3, rel=0.05)
