"""Which colours of a picture are walls and exits."""

import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw
from shapely import box

import sohx
from sohx import FloorPlan, InputError
from sohx.cli import main

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

STADIUM = Path(__file__).parents[3] / "shared" / "data" / "floor-plans" / "stadium.png"
INSIDE = 9.8 * 5.8
CASE = """
model = { name = "pedestrians", stop_when_empty = true }
grid = { floor_plan = "plan.png", pixel_size = 0.1, spacing = 0.2, wall_colour = "navy" }
[[groups]]
people = 5
start = { colour = [0, 100, 0] }
exits = [{ colour = "#f00" }]
"""


@pytest.fixture
def draw(tmp_path):
    """A room of 10 × 6 m, with a carpet from x = 1 to 7 and an exit from 9 to 9.5."""

    def draw(wall="black", carpet="white", door="white", paper="white"):
        picture = Image.new("RGB", (100, 60), paper)
        pen = ImageDraw.Draw(picture)
        pen.rectangle((10, 1, 69, 58), fill=carpet)
        pen.rectangle((90, 10, 94, 29), fill=door)
        pen.rectangle((0, 0, 99, 59), outline=wall)
        picture.save(tmp_path / "plan.png")
        return tmp_path / "plan.png"

    return draw


def test_black_on_white_needs_no_warning(draw):
    plan = FloorPlan(draw(), pixel_size=0.1)
    assert plan.legend == "Took black and dark grey as wall: 3.16 m², or 5.27% of the picture."


@pytest.mark.parametrize(
    ("colours", "message", "area"),
    [
        ({"carpet": "#3c643c"}, r"black and dark grey as wall: 3.16 m².*Floor that.*#3c643c at \(", INSIDE),
        ({"carpet": "navy", "door": "darkred"}, "in 2 places, #000080.*#8b0000", INSIDE),
        ({"carpet": "#555555"}, "Wall that is not black.*#555555", INSIDE - 6 * 5.8),
        ({"wall": "#000060"}, "all dark colours as wall: 3.16 m²", INSIDE),
        ({"wall": "silver"}, "as wall: 0 m².*#c0c0c0", 60),
        ({"wall": "white", "carpet": "black"}, "58% of the picture", 60 - 6 * 5.8),
    ],
)
def test_any_other_picture_is_told_what_was_taken_as_wall(draw, colours, message, area):
    with pytest.warns(RuntimeWarning) as caught:
        plan = FloorPlan(draw(**colours), pixel_size=0.1)
    assert re.search(message, str(caught[0].message))
    assert plan.outline.area == pytest.approx(area, abs=0.1)


@pytest.mark.parametrize("colour", ["White", "#fff", "#FAFAFA", (255, 255, 255), np.full(3, 255), ["white"]])
def test_walls_have_the_colour_that_is_asked_for(draw, colour):
    path = draw(wall="white", carpet="#555555", paper="black", door="red")
    plan = FloorPlan(path, pixel_size=0.1, origin=(10, 20), wall_colour=colour)
    assert plan.floor.area == pytest.approx(INSIDE, abs=0.05)
    assert plan.coloured("red").symmetric_difference(box(19, 23, 19.5, 25)).area < 0.1


def test_walls_may_have_several_colours(draw):
    plan = FloorPlan(draw(door="red"), pixel_size=0.1, wall_colour=["black", (255, 0, 0)])
    assert plan.floor.area == pytest.approx(INSIDE - 1, abs=0.1)


@pytest.mark.parametrize("colour", ["black", "blue"])
def test_a_thin_smoothed_line_of_the_chosen_colour_is_tight(tmp_path, colour):
    picture = Image.new("RGB", (800, 480), "white")
    ImageDraw.Draw(picture).line((0, 200, 800, 230), fill=colour, width=10)
    picture.reduce(8).save(tmp_path / "plan.png")
    assert len(FloorPlan(tmp_path / "plan.png", pixel_size=0.1, wall_colour=colour).outline.geoms) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wall_colour": "green"}, r"#008000 is nowhere.*nearest is #00a000 at \(1.05, 0.15\).*16 to 32"),
        ({"wall_colour": "white", "colour_tolerance": 255}, "colour_tolerance"),
        *(({"wall_colour": bad}, "wall_colour must be") for bad in ("blck", [], 0, [0.0, 0, 1], [0, 0, 256])),
    ],
)
def test_faulty_colours_are_refused(draw, options, message):
    with pytest.raises(InputError, match=message):
        FloorPlan(draw(carpet="#00a000"), pixel_size=0.1, **options)


def test_wkt_has_no_colours():
    with pytest.raises(InputError, match="wall_colour is for PNG"):
        FloorPlan(box(0, 0, 2, 2), wall_colour="black")
    with pytest.raises(InputError, match="colour is for PNG"):
        FloorPlan(box(0, 0, 2, 2)).coloured("red")


def test_a_case_names_walls_exits_and_starts_by_colour(draw, tmp_path, capsys):
    draw(wall="navy", carpet="darkgreen", door="red")
    (path := tmp_path / "case.toml").write_text(CASE)
    case = sohx.load_case(path)
    assert case.model.groups[0].start.area == pytest.approx(6 * 5.8, abs=0.05)
    assert case.run(30, every=1).sohx.evacuation_time() < 15
    assert main(["run", str(path), "--set", "run.t_end=1", "--dry-run", "-o", str(tmp_path / "o.zarr")]) == 0
    assert "Took #000080 as wall: 3.16 m²" in capsys.readouterr().out
    with pytest.raises(InputError, match=r"groups.0.exits.0.colour #ffff00 is nowhere"):
        sohx.load_case(path, {"groups.0.exits.0.colour": "yellow"})


@pytest.mark.skipif(not STADIUM.is_file(), reason="the shared floor plans are not beside this checkout")
def test_the_track_drawn_on_a_photograph_is_a_room_of_its_own():
    with pytest.warns(RuntimeWarning, match="nobody passes"):  # between the deepest shadows
        plan = FloorPlan(STADIUM, pixel_size=0.04, wall_colour=["black", "lime"])
    start, finish = box(28, 36, 29, 37.5), plan.coloured("red")
    (track,) = (room for room in plan.floor.geoms if room.contains(start))
    assert track.intersects(finish)
    assert not track.contains(shapely.Point(29, 22))
    # Read off the picture by eye: two straights of 660 pixels and bends of about 310 in radius, 75 wide.
    assert track.area == pytest.approx((2 * 660 + 2 * np.pi * 310) * 75 * 0.04**2, rel=0.1)
