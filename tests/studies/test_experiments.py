"""The claims of docs/validation.md, on cells that are quick to run."""

import numpy as np
import pytest

import sohx
from studies.validation import drill
from studies.validation import experiments as lab
from studies.validation.fitted import REPORT


def missed(reason):
    """A target that the fitted law does not meet, as docs/validation.md reports."""
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


MISSES = {"bi_corr_400_b_03": missed("two tidy lanes hinder each other less than the measured ones did")}


@pytest.mark.parametrize(
    "measured", [pytest.param(one, id=one.name, marks=MISSES.get(one.name, ())) for one in lab.CORRIDORS]
)
def test_corridor_flow(measured):
    ds = lab.corridor(measured.density, measured.width, measured.two_way, length=4)
    assert lab.specific_flow(ds) == pytest.approx(measured.flow, rel=0.15)


@pytest.mark.parametrize("width", [0.5, 0.8, 1.2, 2.0, 2.4])
def test_door_flow(width):
    assert lab.door_flow(lab.door(width)) == pytest.approx(lab.DOORS[width], rel=0.12)


def test_the_defaults_are_those_of_the_fit():
    for key, found in REPORT["parameters"].items():
        assert getattr(sohx.Walking(), key.split(".")[-1]) == pytest.approx(found["value"], rel=5e-3)


@pytest.mark.parametrize("width", [0.35, 0.55])
def test_single_file_keeps_within_the_measured_band(width):
    for line_density, (slowest, fastest) in lab.SINGLE_FILE.items():
        assert slowest < lab.single_file(line_density, width) < fastest


@pytest.mark.slow
def test_a_crowd_uses_the_width_of_a_corner():
    inner, corner, outer = lab.round_a_corner(spacing=0.5)
    assert inner < corner < outer


@pytest.mark.parametrize("depth", [0.02, 0.5])
@pytest.mark.slow
def test_door_flow_does_not_jump_with_the_grid(depth):
    flows = [lab.door_flow(lab.door(0.9, depth=depth, spacing=0.2, shift=shift)) for shift in (0, 0.05, 0.13)]
    assert max(flows) / min(flows) < 1.05


@pytest.fixture(scope="module")
def drill_lags():
    return drill.lags(drill.drill())


@pytest.mark.slow
@missed("full stairs pass more than the measured ones did")
def test_the_curve_of_the_staircase_drill(drill_lags):
    assert abs(drill_lags).max() < 0.1 * drill.DURATION


@pytest.mark.slow
def test_the_end_of_the_staircase_drill(drill_lags):
    assert abs(drill_lags[-1]) < 0.1 * drill.DURATION


@pytest.fixture(scope="module")
def wide_gap():
    return lab.bottleneck_figures(lab.wide_gap(spacing=0.2))


@missed("the middle of a wide opening is no funnel, and passes only what a corridor does")
def test_the_flow_through_the_wide_gap(wide_gap):
    assert wide_gap[0] == pytest.approx(lab.WIDE_GAP[0], rel=0.15)


def test_the_last_crossing_of_the_wide_gap(wide_gap):
    assert wide_gap[1] == pytest.approx(lab.WIDE_GAP[1], rel=0.2)


def test_the_narrow_gate():
    assert lab.bottleneck_figures(lab.narrow_gate())[:2] == pytest.approx(lab.NARROW_GATE[:2], rel=0.12)


@pytest.mark.parametrize("density", [1.0, 1.8, 2.6])
def test_lanes_form_and_last(density):
    ds = lab.corridor(density, 3.6, True, length=8, t_end=100)
    assert ds.sohx.lane_order()[0] < 0.05
    late = ds.sel(time=slice(40, None))
    assert set(lab.lane_counts(late)) <= {2, 3, 4, 5}
    assert late.sohx.lane_order().min() > 0.6
    assert abs(late["q_x"].mean(["y", "x"])).min() > 0.4
    np.testing.assert_allclose(ds["inside"], density * 3.6 * 4, rtol=1e-10)


def test_halving_the_cells_changes_a_two_way_flow_little():
    flows = [
        lab.specific_flow(lab.corridor(2.17, 3.6, True, spacing=h, length=3, t_end=40)) for h in (0.2, 0.1)
    ]
    assert flows[1] == pytest.approx(flows[0], rel=0.05)


@pytest.mark.parametrize("speed", [0.8, 1.33])
def test_a_lone_walker_keeps_the_free_speed(speed):
    assert lab.walk(speed) == pytest.approx(40 / speed, rel=0.02)


@pytest.mark.slow
def test_half_the_exits_take_twice_the_time():
    four, two = (float(lab.hall(exits, spacing=0.25, people=500).sohx.evacuation_time()) for exits in (4, 2))
    assert two / four == pytest.approx(2, rel=0.1)


@pytest.mark.slow
def test_counterflow_slows_a_transfer_but_never_locks_it():
    alone, some, as_many = (lab.transfer(oncoming, spacing=0.25) for oncoming in (0, 10, 100))
    assert 1.1 * alone < some < as_many < 6 * alone
