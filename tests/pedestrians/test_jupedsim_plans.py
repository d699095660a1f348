from pathlib import Path

import pytest
import shapely
from shapely import GeometryCollection, LineString, box

from sohx import FloorPlan, Group, InputError, Pedestrians, Simulation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PLANS = Path(__file__).parents[3] / "shared" / "data" / "floor-plans"
shared = pytest.mark.skipif(not PLANS.is_dir(), reason="the shared floor plans are not beside this checkout")


def geometry(unit="m", scale=1, middle="", last=""):
    """Three subrooms in a row, each 4 m square, with doors of 1 m and an exit of 2 m at the far end."""

    def element(tag, *points, attributes=""):
        vertices = "".join(f'<vertex px="{x * scale}" py="{y * scale}"/>' for x, y in points)
        return f"<{tag} {attributes}>{vertices}</{tag}>"

    def wall(*points):
        return element("polygon", *points)

    def door(tag, x, top, attributes):
        return element(tag, (x, 1), (x, top), attributes=attributes)

    outwards = 'id="1" caption="Main" room1_id="-1" subroom1_id="-1" room2_id="1" subroom2_id="0"'
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <geometry version="0.8" unit="{unit}"><rooms>
      <room id="0" caption="Hall">
        <subroom id="0">{wall((4, 1), (4, 0), (0, 0), (0, 4), (4, 4), (4, 2))}
          <obstacle>{wall((1, 1), (2, 1), (2, 3))}{wall((1, 1), (1, 3), (2, 3))}</obstacle></subroom>
        <subroom id="1" {middle}>{wall((4, 1), (4, 0), (8, 0), (8, 1))}{wall((4, 2), (4, 4), (8, 4), (8, 2))}
        </subroom>
        <crossings>{door("crossing", 4, 2, 'id="0" subroom1_id="0" subroom2_id="1"')}</crossings>
      </room>
      <room id="1"><subroom id="0" {last}>
        {wall((8, 1), (8, 0), (12, 0), (12, 1))}{wall((8, 2), (8, 4), (12, 4), (12, 3))}
      </subroom></room></rooms>
      <transitions>
      {door("transition", 8, 2, 'id="0" room1_id="0" subroom1_id="1" room2_id="1" subroom2_id="0"')}
      {door("transition", 12, 3, outwards)}
      </transitions></geometry>"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "plan.geo").write_text(text, encoding)
        return FloorPlan(tmp_path / "plan.geo", **options)

    return read


@pytest.mark.parametrize(("unit", "scale", "encoding"), [("m", 1, "utf-8"), ("cm", 100, "utf-16")])
def test_doors_are_open_and_walls_are_shut(read, unit, scale, encoding):
    plan = read(geometry(unit, scale), encoding)
    assert plan.floor.area == pytest.approx(48 - 2, abs=0.01)
    for x in (4, 8):
        assert plan.floor.intersection(LineString([(x, 0), (x, 4)])).length == pytest.approx(1, abs=2e-3)
    assert plan.layer("exits").equals(LineString([(12, 1), (12, 3)]))
    assert plan.layer("main").equals(plan.layer("exits"))
    assert plan.layer("hall").equals(box(0, 0, 8, 4))


def test_transitions_may_stand_in_a_file_of_their_own(read, tmp_path):
    rooms, doors = geometry().removesuffix("</geometry>").split("<transitions>")
    (tmp_path / "doors.xml").write_text(f"<JPScore><transitions>{doors}</JPScore>")
    plan = read(f"{rooms}<transitions><file>doors.xml</file></transitions></geometry>")
    assert plan.layer("exits").length == 2


def test_a_storey_must_be_chosen(read):
    text = geometry(middle='class="stair" A_x="0.75" C_z="-3"', last='C_z="3"')
    with pytest.raises(InputError, match=r"heights 0, 3 m.*level = 0"):
        read(text)
    with pytest.warns(RuntimeWarning, match=r"left out 2 subrooms on other levels, at \(6, .*\(10, "):
        plan = read(text, level=0)
    assert plan.floor.area == pytest.approx(14, abs=0.01)
    assert plan.layer("stairs").equals(LineString([(4, 1), (4, 2)]))
    with pytest.warns(RuntimeWarning, match="1 stair as level floor"):
        assert read(text, level=[0, 3]).floor.area == pytest.approx(46, abs=0.01)
    with pytest.raises(InputError, match="takes nothing"):
        read(text, level=7)


def test_storeys_above_each_other_are_never_laid_flat(read):
    corners = "".join(f'<vertex px="{x}" py="{y}"/>' for x, y in box(0, 0, 3, 3).exterior.coords)
    attic = f'<room id="2"><subroom id="0" C_z="3"><polygon>{corners}</polygon></subroom></room></rooms>'
    with pytest.raises(InputError, match=r"one subroom above another at \(1.5, 1.5\)"):
        read(geometry().replace("</rooms>", attic), level=[0, 3])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<geometry ", '<!DOCTYPE geometry [<!ENTITY a "4">]><geometry ', "not expanded"),
        ("</rooms>", "", "not plain XML.*line"),
        ('px="12"', 'px="12,5"', "px is '12,5'"),
        ('unit="m"', 'unit="steps"', "does not state its unit"),
        ('unit="m"', 'unit="mm"', "unlikely for a floor"),
        ("geometry", "JuPedSim", "no JuPedSim geometry"),
        ('subroom2_id="1"', 'subroom2_id="7"', r"crossing from \(4, 1\).*subroom '7'"),
    ],
)
def test_faulty_geometry_is_refused(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(geometry().replace(old, new))


def test_a_collection_of_collections_holds_floor_exits_and_starts():
    parts = [box(0, 0, 9, 4), box(8, 1, 9.2, 2), box(1, 1, 3, 3), LineString([(2, 2), (8, 2)])]
    with pytest.warns(RuntimeWarning, match=r"as JuPedSim does.*Left out 1 further shape"):
        plan = FloorPlan(GeometryCollection([GeometryCollection([part]) for part in parts]).wkt)
    assert shapely.equals([plan.floor, plan.layer("exits"), plan.layer("distributions")], parts[:3]).all()
    rooms = GeometryCollection([GeometryCollection([box(x, 0, x + 3, 4)]) for x in (0, 3, 6)])
    assert FloorPlan(rooms.wkt).floor.area == 36


def test_options_for_another_kind_of_plan_are_refused(read):
    with pytest.raises(InputError, match="unit is for DXF and XML plans only"):
        FloorPlan(box(0, 0, 3, 3), unit="cm")
    with pytest.raises(InputError, match="wall_layers is for DXF plans only"):
        read(geometry(), wall_layers="walls")
    with pytest.raises(InputError, match="layer is for DXF"):
        FloorPlan(box(0, 0, 3, 3)).layer("exits")


@shared
def test_the_hall_of_the_bottleneck_experiment():
    expected = box(-2.25, -8, 4, 6.25) - box(-3, -0.53, -0.6, 0.53) - box(2.4, -0.53, 5, 0.53)
    assert FloorPlan(PLANS / "geo_AO_300.xml").floor.symmetric_difference(expected).area < 1e-6


@shared
@pytest.mark.slow
def test_a_town_quarter_empties():
    with pytest.warns(RuntimeWarning, match="5 shapes as the layer 'exits'"):
        plan = FloorPlan(PLANS / "Geometrie_verwinkelt_v1.wkt")
    group = Group(people=500, start=plan.layer("distributions"), exits=plan.layer("exits"))
    ds = Simulation(Pedestrians([group], stop_when_empty=True), plan.grid(1)).run(400, 50, variables=["rho"])
    assert float(ds["exited"][-1].sum()) == pytest.approx(500, abs=0.5)
