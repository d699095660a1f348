"""Plans with many corners take short cuts, which must not change what is found."""

import numpy as np
import pytest
import shapely
from shapely import Point, box

from sohx import FloorPlan
from sohx.pedestrians.floorplan.necks import necks

pytestmark = pytest.mark.filterwarnings("ignore:floor_plan. nobody passes")


def hall(centres, corners):
    columns = shapely.buffer(shapely.points(centres), 0.5, quad_segs=corners // 4)
    return box(0, 0, 12, 12).difference(shapely.union_all(columns))


@pytest.mark.parametrize("corners", [64, 400, 4000])
def test_a_neck_between_round_columns_is_found_by_a_few_lines(corners):
    found = necks(hall([(5, 6), (6.2, 6), (9, 9)], corners), 0, 0.25)
    assert found[0].length == pytest.approx(0.2, abs=3e-4)
    assert shapely.dwithin(shapely.centroid(found), Point(5.6, 6), 0.05).all()
    assert len(found) < 50


def test_a_row_of_finely_drawn_columns_is_tight():
    plan = FloorPlan(hall([(0.6 + 1.2 * index, 6) for index in range(10)], 1000))
    assert sum(room.area > 50 for room in plan.floor.geoms) == 2


def test_every_cell_of_a_finely_drawn_plan_has_its_own_area():
    floor = hall([(2.03 + 2 * index, 1.57 + 2.1 * index) for index in range(5)], 400)
    grid = FloorPlan(floor).grid(0.125)
    x, y = np.meshgrid(grid.x_centres, grid.y_centres)
    shares = shapely.area(shapely.intersection(box_around(x, y, 0.125), floor)) / 0.125**2
    np.testing.assert_allclose(grid.true_cells.volume, np.where(shares < 0.02, 0, shares), atol=1e-4)


def box_around(x, y, side):
    return shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2)
