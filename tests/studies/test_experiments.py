"""The claims of docs/validation.md, on cells that are quick to run."""

import numpy as np
import pytest

from studies.validation import experiments as lab


@pytest.mark.parametrize("measured", lab.CORRIDORS, ids=lambda measured: measured.name)
def test_corridor_flow(measured):
    ds = lab.corridor(measured.density, measured.width, measured.two_way, length=8)
    assert lab.specific_flow(ds) == pytest.approx(measured.flow, rel=0.15)


@pytest.mark.parametrize(("width", "flow"), lab.DOORS.items())
def test_door_flow(width, flow):
    assert lab.door_flow(lab.door(width, spacing=0.2)) == pytest.approx(flow, rel=0.15)


@pytest.mark.parametrize("depth", [0.02, 0.5])
def test_door_flow_does_not_jump_with_the_grid(depth):
    flows = [lab.door_flow(lab.door(0.9, depth=depth, spacing=0.2, shift=shift)) for shift in (0, 0.05, 0.13)]
    assert max(flows) / min(flows) < 1.05


def test_the_wide_gap():
    flow, last, _ = lab.bottleneck_figures(lab.wide_gap(spacing=0.2))
    assert flow == pytest.approx(lab.WIDE_GAP[0], rel=0.15)
    assert last == pytest.approx(lab.WIDE_GAP[1], rel=0.2)


def test_the_narrow_gate_with_urgency():
    assert lab.bottleneck_figures(lab.narrow_gate(urgency=1.5)) == pytest.approx(lab.NARROW_GATE, rel=0.2)


@pytest.mark.parametrize("density", [1.0, 1.8, 2.6])
def test_lanes_form_and_last(density):
    ds = lab.corridor(density, 3.6, True, spacing=0.2, t_end=160)
    assert ds.sohx.lane_order()[0] < 0.05
    late = ds.sel(time=slice(40, None))
    assert set(lab.lane_counts(late)) <= {2, 3, 4, 5}
    assert late.sohx.lane_order().min() > 0.6
    assert abs(late["q_x"].mean(["y", "x"])).min() > 0.4
    np.testing.assert_allclose(ds["inside"], density * 3.6 * 6, rtol=1e-10)


def test_halving_the_cells_changes_little():
    coarse, fine = (lab.door(2.4, spacing=spacing) for spacing in (0.1, 0.05))
    assert lab.door_flow(fine) == pytest.approx(lab.door_flow(coarse), rel=0.1)
    assert float(fine.sohx.evacuation_time()) == pytest.approx(float(coarse.sohx.evacuation_time()), rel=0.1)
    flows = [
        lab.specific_flow(lab.corridor(2.17, 3.6, True, spacing=h, length=3, t_end=40)) for h in (0.1, 0.05)
    ]
    assert flows[1] == pytest.approx(flows[0], rel=0.1)


@pytest.mark.parametrize("speed", [0.8, 1.33])
def test_a_lone_walker_keeps_the_free_speed(speed):
    assert lab.walk(speed) == pytest.approx(40 / speed, rel=0.02)


def test_half_the_exits_take_twice_the_time():
    four, two = (float(lab.hall(exits, spacing=0.25, people=500).sohx.evacuation_time()) for exits in (4, 2))
    assert two / four == pytest.approx(2, rel=0.1)


def test_counterflow_slows_a_transfer_but_never_locks_it():
    alone, some, as_many = (lab.transfer(oncoming, spacing=0.25) for oncoming in (0, 10, 100))
    assert 1.1 * alone < some < as_many < 6 * alone
