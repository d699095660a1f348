"""The cells that an outline cuts, against shapely's exact areas and lengths."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from stepping_tools import centres, stepped

import sohx
from sohx.space.cutting import Window

angles, offsets = st.floats(0, 2 * np.pi), st.floats(-0.2, 0.2)
shapes = st.tuples(st.integers(8, 20), st.integers(8, 20))


def distance(angle, offset):
    return lambda x, y: (y - 0.5) * np.cos(angle) - (x - 0.5) * np.sin(angle) - offset


def disc(x, y):
    return np.hypot(x - 0.47, y - 0.52) < 0.26


def simulation(grid, rho=0.5, **fields):
    return sohx.Simulation(sohx.Euler(), grid, {"rho": rho, **fields}, backend="numpy")


@settings(max_examples=40)
@given(angles, offsets, shapes)
def test_a_straight_wall_leaves_its_true_volumes_and_normal(angle, offset, shape):
    (ny, nx), height = shape, distance(angle, offset)
    grid = sohx.Grid(nx, ny, boundary="open", obstacles=lambda x, y: height(x, y) < 0)
    volume, (across_x, across_y) = Window(grid, [np.arange(-6, n + 6) for n in (nx, ny)]).cut_cells()
    wall_x = (across_x - np.roll(across_x, -1, 1))[6:-6, 6:-6] * grid.dy
    wall_y = (across_y - np.roll(across_y, -1, 0))[6:-6, 6:-6] * grid.dx
    # A corner that is too small to keep has sides of up to √2e-6 cells.
    assert abs(wall_x * np.cos(angle) + wall_y * np.sin(angle)).max() < 2e-3 * max(grid.dx, grid.dy)

    side = shapely.affinity.rotate(shapely.box(-2, 0.5 + offset, 3, 3), angle, (0.5, 0.5), use_radians=True)
    x, y = centres(grid)
    cells = shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
    true, volume = shapely.area(shapely.intersection(cells, side)) * nx * ny, volume[6:-6, 6:-6]
    assert (volume > true - 2e-6).all()
    assert (volume < np.maximum(true, 0.5) + 2e-6).all()


@settings(max_examples=20)
@given(st.floats(0.1, 0.4), st.floats(0.6, 0.9), st.sampled_from([1, 7]))
def test_walls_along_the_grid_leave_the_true_area(low, high, ny):
    grid = sohx.Grid(13, ny, obstacles=lambda x, y: (x < low) | (x > high))
    static = simulation(grid).static()
    assert static.get("open_fraction", ~static["obstacle"]).mean() == pytest.approx(high - low, abs=1e-6)


def test_the_area_of_a_disc_converges():
    for n in 32, 128:
        area = simulation(sohx.Grid(n, n, obstacles=disc)).static()["open_fraction"].mean()
        assert 0 < area - (1 - np.pi * 0.26**2) < 2 * np.pi * 0.26 / n / 8


@pytest.mark.parametrize("inside", [np.less, np.less_equal])
def test_a_block_on_the_faces_is_the_same_as_its_array(inside):
    def block(x, y):
        return inside(abs(x - 0.5), 0.2) & inside(abs(y - 0.375), 0.125)

    grids = sohx.Grid(10, 8, obstacles=block), sohx.Grid(10, 8, obstacles=block(*centres(sohx.Grid(10, 8))))
    one, other = (simulation(grid, q_x=0.3).run(0.2) for grid in grids)
    assert one.equals(other)


def test_a_function_of_meshes_alone_leaves_cells_whole():
    def on_axes(x, y):
        return np.hypot(x[0] - 0.47, y[:, :1] - 0.52) < 0.26

    static = simulation(grid := sohx.Grid(16, 12, obstacles=on_axes)).static()
    assert "open_fraction" not in static
    np.testing.assert_array_equal(static["obstacle"], disc(*centres(grid)))


@settings(max_examples=25)
@given(angles, offsets, st.floats(1.001, 1.5))
def test_the_thinnest_wall_that_blocks_whole_cells_is_tight(angle, offset, thickness):
    height = distance(angle, offset)
    half = thickness * max(abs(np.cos(angle)), abs(np.sin(angle))) / 16 / 2
    grid = sohx.Grid(16, 16, boundary="wall", obstacles=lambda x, y: abs(height(x, y)) < half)
    model = sohx.Euler(sohx.Pressure(0, kappa=1))
    run = sohx.Simulation(
        model, grid, {"rho": lambda x, y: 1.0 * (height(x, y) < half)}, backend="numpy", order=1
    )
    rho, side = stepped(run, 6)["rho"], height(*centres(grid))
    assert rho[side > half].max() == 0 < rho[side < -half].min()


@pytest.mark.parametrize("across", [lambda x, y: x - 0.55, lambda x, y: x - y])
def test_a_hairline_through_the_centres_is_tight(across):
    grid = sohx.Grid(10, 10, boundary="wall", obstacles=lambda x, y: abs(across(x, y)) < 1e-9)
    run = simulation(grid, lambda x, y: 0.5 * (across(x, y) < 0), q_x=lambda x, y: 0.4 * (across(x, y) < 0))
    assert stepped(run, 10)["rho"][across(*centres(grid)) > 0.01].max() == 0


@pytest.mark.parametrize("junk", [0, -1, 0.9, 7])
def test_what_is_given_inside_an_obstacle_is_dropped(junk):
    run = simulation(sohx.Grid(16, 12, obstacles=disc), lambda x, y: np.where(disc(x, y), junk, 0.5))
    np.testing.assert_array_equal(run.frame()["rho"], 0.5 * ~run.static()["obstacle"])


def test_a_frame_starts_a_run_as_it_is():
    grid = sohx.Grid(16, 12, obstacles=disc)
    last = simulation(grid, q_x=0.3).run(0.1).isel(time=-1)
    again = sohx.Simulation(sohx.Euler(), grid, last, backend="numpy").frame()
    for name in "rho", "q_x", "q_y":
        np.testing.assert_array_equal(again[name], last[name])
