"""Nothing is left out of a drawn plan, or added to it, without a word."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, affinity, box
from shapely.ops import substring

import sohx
from sohx import FloorPlan, Group, InputError, Pedestrians

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OUTLINE = "(0 0, 12 0, 12 5, 0 5, 0 0)"
ROOM = f"POLYGON ({OUTLINE})"
WALL = "LINESTRING (8 0, 8 4)"
U_SHAPE = np.array([(0, 0), (20, 0), (20, 15), (15, 15), (15, 5), (5, 5), (5, 15), (0, 15), (0, 0)])


def read(tmp_path, text):
    (tmp_path / "plan.wkt").write_text(text)
    return FloorPlan(tmp_path / "plan.wkt")


def has_wall(plan):
    return not plan.floor.contains(LineString([(7, 2), (9, 2)]))


@pytest.mark.parametrize(
    "line",
    [
        *(f"\n{label} {WALL}" for label in ("Wall #1:", "Wall -- ", "#1:", "Wall # 2", "C#,", "http://a/b")),
        f" Wall #1: {WALL}",
        f" # the hall (ground floor)\n{WALL} -- a wall",
        "\nLINESTRING # a wall\n(8 0, # from the south (door side\n 8 4)",
        f"\n# the outer polygon (in metres), of 12 x 5 m\n{WALL}",
    ],
)
def test_a_label_or_a_remark_does_not_hide_a_wall(tmp_path, line):
    assert has_wall(read(tmp_path, ROOM + line))


@pytest.mark.parametrize(
    "line",
    [
        *(f"{mark}{WALL}" for mark in ("# ", "#", "  -- ", "// old: ", "# Wall #1: ")),
        "LINESTRING 8 0, 8 4",
        "8,0,8,4",
        shapely.from_wkt(WALL).wkb_hex,
        "wall = [(8, 0), (8, 4)]",
        f"GEOMETRYCOLLECTION (LINESTRING (1 1, 1 2) # , {WALL}\n)",
    ],
)
def test_coordinates_that_are_passed_over_are_reported(tmp_path, line):
    with pytest.warns(RuntimeWarning, match=r"left out the coordinates on 2 lines \(line 3, \d\)"):
        assert not has_wall(read(tmp_path, f"{ROOM}\n\n{line}\n{line}"))


@pytest.mark.parametrize("label", ["screen # was", "%", "/*"])
def test_a_shape_that_may_be_commented_out_is_reported(tmp_path, label):
    with pytest.warns(RuntimeWarning, match=r"read the shape after .* mark on 1 line \(line 2\)"):
        assert has_wall(read(tmp_path, f"{ROOM}\n{label} {WALL}"))


@pytest.mark.parametrize("left", [12, 15])
def test_a_ring_outside_the_outline_is_refused(left):
    rings = f"{OUTLINE}, (1 1, 2 1, 2 2, 1 1), ({left} 0, 20 0, 20 5, {left} 5, {left} 0)"
    for reader in (FloorPlan, lambda area: Group(exits=area)):
        with pytest.raises(InputError, match=rf"1 ring outside.*ring 3 from \({left}, 0\) to \(20, 5\)"):
            reader(f"POLYGON ({rings})")


@pytest.mark.parametrize(
    ("text", "message", "area"),
    [
        (f"POLYGON ({OUTLINE}, (11 0, 20 0, 20 5, 11 5))", r"1 ring reaching beyond.*\(11, 0\)", 55),
        (
            f"POLYGON ({OUTLINE}, (1 1, 5 1, 5 4, 1 4), (2 2, 3 2, 3 3))",
            r"1 ring inside an obs.*\(2, 2\)",
            48,
        ),
        (f"POLYGON ({OUTLINE}, (8 1, 8 4, 8 2, 8 1))", r"of no thickness.*\(8, 1\)", 60),
        ("POLYGON ((0 0, 8 0, 8 4, 8 0, 12 0, 12 5, 0 5))", r"1 edge of no thickness.*\(8, 4\)", 60),
        (f"POLYGON ({OUTLINE}, (9 1, 11 1, 11 3, 9 3)) {box(8, 0, 14, 5)}", r"1 obstacle, at \(10, 2\)", 70),
        (f"{ROOM} MULTIPOINT (1 1, 2 3)", r"2 points, at \(1, 1\), \(2, 3\)", 60),
        (f"{ROOM} LINESTRING (12 0, 15 0, 15 5, 12 5)", r"1 wall outside.*\(12.05, 0\) to \(12.05, 5\)", 60),
        (f"LINESTRING {OUTLINE} LINESTRING (20 0, 20 1)", r"1 wall outside.*\(20, 0\) to \(20, 1\)", 60),
        (f"{ROOM} POLYGON Z ((12 0 3, 13 0 3, 13 5 0, 12 5 0))", r"z = 0 at \(13, 5\) to 3 at", 65),
        (f"{ROOM} {box(13, 0, 13.2, 5)}", r"left out 1 m² in 1 nook, at \(13.1, 2.5\)", 60),
        (f"{ROOM} LINESTRING (8 0, 8 4.8)", r"closed 1 gap, at \(8, 4.9\)", 60),
    ],
)
def test_what_has_no_effect_is_reported_with_count_and_place(text, message, area):
    with pytest.warns(RuntimeWarning, match=message):
        assert FloorPlan(text).floor.area == pytest.approx(area, abs=0.02)


@pytest.mark.parametrize(
    "text",
    [
        f"{ROOM} LINESTRING {OUTLINE} LINESTRING (8 -1, 8 4)",
        f"POLYGON ({OUTLINE}, (0 1, 2 1, 2 2, 0 2), (1 1, 3 1, 3 3, 1 3))",
        f"POLYGON ({OUTLINE}, (1 1, 5 1, 5 4, 1 4)) {box(2, 2, 3, 3)}",
        f"LINESTRING {OUTLINE} {WALL}",
    ],
    ids=["walls on the edge", "touching holes", "island", "closed lines"],
)
def test_a_plain_plan_is_read_without_a_warning(text):
    assert FloorPlan(text).grid(0.2).nx == 60


def test_a_room_that_the_cells_lose_is_reported():
    with pytest.warns(RuntimeWarning, match=r"0.25 m² in 1 closed room.*at \(13.25, 0.25\)"):
        FloorPlan(f"{ROOM} {box(13, 0, 13.5, 0.5)}").grid(0.5)


def test_a_part_of_an_exit_that_is_off_the_floor_is_reported():
    group = Group("a", people=1, exits=[box(0, 0, 1, 1).union(box(12, 0, 13, 1))])
    with pytest.warns(RuntimeWarning, match=r"exits.0: left out 1 part outside.*\(12, 0\) to \(13, 1\)"):
        sohx.Simulation(Pedestrians([group]), FloorPlan(ROOM).grid(0.5))


def test_doors_on_a_courtyard_do_not_make_it_floor():
    walls = "MULTILINESTRING ((0 0, 20 0, 20 5, 12 5), (11 5, 5 5, 5 11), (5 12, 5 20, 0 20, 0 0))"
    with pytest.warns(RuntimeWarning, match=r"closed 2 openings.*\(11, 5\) to \(12, 5\).*175 m²"):
        assert FloorPlan(walls).floor.area == pytest.approx(20 * 5 + 15 * 5)


@pytest.mark.parametrize(
    ("walls", "area"),
    [
        ("(0 0, 20 0, 20 5, 6 5), (5 6, 5 20, 0 20, 0 0)", 175.5),
        ("(0 0, 20 0, 20 5, 12 5), (11 5.5, 5 5.5, 5 20, 0 20, 0 0)", 175 + 6.5 * 0.5),
        ("(20 5, 20 0, 0 0, 0 20, 5 20, 5 0), (20 5, 7 5)", 175),
        ("(0 0, 10 0, 10 10), (0 2, 8 2, 8 10)", 36),
        ("(0 5, 5 5, 5 1, 7 1, 7 5, 9 5), (0 -5, 5 -5, 5 -1, 7 -1, 7 -5, 9 -5)", 74),
        ("(0 0, 20 0, 20 5, 5 5, 5 20, 0 20, 0 0.0004)", 175),
    ],
    ids=["door in the corner", "offset", "door beside a wall", "open corridor", "bottleneck", "crack"],
)
def test_openings_of_other_kinds_are_closed(walls, area):
    with pytest.warns(RuntimeWarning, match="opening"):
        assert FloorPlan(f"MULTILINESTRING ({walls})").floor.area == pytest.approx(area, abs=0.03)


@pytest.mark.parametrize("angle", [0, 31])
@pytest.mark.parametrize(
    ("before", "after"), [(0.1, 0.1), (1, 1), (0, 0.3), (-0.0004, 0.2), (-0.01, -0.01), (-1, -1)]
)
def test_walls_that_overshoot_or_miss_their_corners_keep_their_floor(before, after, angle):
    ways = np.sign(np.diff(U_SHAPE, axis=0))
    walls = np.stack([U_SHAPE[:-1] - before * ways, U_SHAPE[1:] + after * ways], axis=1)
    with pytest.warns(RuntimeWarning, match="walls outside|openings"):
        plan = FloorPlan(affinity.rotate(shapely.multilinestrings(walls), angle))
    # A corner that is missed is cut off: six outer ones lose a triangle, and two inner ones gain one.
    assert plan.floor.area == pytest.approx(200 - 2 * min(after, 0) ** 2, abs=0.05)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    angle=st.floats(0, 360),
    offset=st.sampled_from([0, 5e6]),
    doors=st.dictionaries(st.integers(0, 7), st.floats(0.3, 3), min_size=1),
)
def test_an_outline_with_doors_keeps_its_floor_at_any_angle(angle, offset, doors):
    walls = [LineString([(10, 0), (10, 4)]), LineString([(1, 10), (4, 10)])]
    for index in range(8):
        side = LineString(U_SHAPE[index : index + 2])
        spans = [(0, 1), (1 + doors[index], side.length)] if index in doors else [(0, side.length)]
        walls += [substring(side, *span) for span in spans]
    drawing = affinity.translate(affinity.rotate(shapely.MultiLineString(walls), angle), offset, offset)
    with pytest.warns(RuntimeWarning, match=f"closed {len(doors)} opening"):
        assert FloorPlan(drawing).floor.area == pytest.approx(200, abs=0.1)


def test_floor_that_a_hull_adds_is_reported():
    with pytest.warns(RuntimeWarning, match=r"convex hull.*adds 40 m² in 1 place, at \(16, 2.5\)"):
        plan = FloorPlan(
            f"LINESTRING {OUTLINE} LINESTRING (20 0, 25 0, 25 5, 20 5, 20 3) LINESTRING (20 0, 20 2)"
        )
    assert plan.floor.area == pytest.approx(125, abs=0.03)
