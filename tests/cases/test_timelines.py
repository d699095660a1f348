"""Tables of times in a case."""

import numpy as np
import pytest

import sohx

SMALL = {"grid.nx": 12, "grid.ny": 20, "solver.backend": "numpy"}
FEED = "grid.boundary.left.inflow"


def test_a_case_is_its_python_twin():
    theta = [(0.2, 0), (0.4, 0.3), (0.8, -0.3), (1.2, 0.3), (1.6, -0.3), (2, 0.3)]
    gap = sohx.Timeline([(0, 0), (0.2, lambda x, y: 0.6 * (abs(y) < 0.08))])
    sides = {"left": sohx.Inflow(rho=gap, theta=sohx.Timeline(theta)), "right": "outflow", "y": "outflow"}
    model = sohx.SOH(potential=sohx.Timeline([(0, 0), (1, lambda x, y: 2 * y)]))
    grid = sohx.Grid(12, 20, (0, 2.4), (-0.8, 0.8), sides)
    twin = sohx.Simulation(model, grid, {"rho": 0, "theta": 0}, backend="numpy").run(0.5, 0.05)
    changes = {"model.potential": {"timeline": [[0, 0], [1, {"slope": [0, 2]}]]}}
    np.testing.assert_allclose(sohx.load_case("hose", SMALL | changes).run(0.5).rho, twin.rho, atol=1e-12)
    assert twin.rho[-1].max() > 0.1


def test_an_angle_in_time_may_lie_under_a_region_that_gives_components():
    changes = {f"{FEED}.rho": 0.3, f"{FEED}.regions.0.omega_x": 1, f"{FEED}.theta": lambda x, y, t: t}
    simulation = sohx.load_case("hose", SMALL | changes).simulation()
    assert simulation.run(0.2).omega_y[-1, 3, 0] > 0.05


def test_groups_have_timelines_of_their_own():
    rho = [{"timeline": [[0, 0], [0.1, 0.2]]}, {"timeline": [[0.1, 0], [0.1, 0.1]]}]
    q_x = [{"timeline": [[0, 0], [0.1, 0.4]]}, {"timeline": [[0.1, 0], [0.1, 0.2]]}]
    feed = {"rho": rho, "q_x": q_x, "w_x": 2}
    changes = {"model.name": "crowd", "model.pressure.epsilon": 0, FEED: feed, "initial": {"rho": [0, 0]}}
    mass = sohx.load_case("hose", SMALL | changes).run(0.2).sohx.mass()[-1]
    np.testing.assert_allclose(mass, 1.6 * np.array([0.06, 0.02]), rtol=1e-9)


@pytest.mark.slow
def test_a_sweep_varies_one_row(tmp_path):
    changes = SMALL | {
        "grid.boundary": "periodic",
        "initial": {"rho": 0.5},
        "run.t_end": 0.7,
        "run.every": 0.7,
    }
    vary = {"model.force.0.timeline.1.1": [1, 2]}
    ds = sohx.sweep("slosh", vary, tmp_path / "sweep.zarr", overrides=changes, workers=1, progress=False)
    np.testing.assert_allclose(ds.q_x.isel(time=-1, x=0, y=0), [0.125, 0.25], rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial.rho": {"timeline": [[0, 0]]}}, r"initial\.rho cannot be a timeline"),
        ({f"{FEED}.theta.value": 1}, r"theta\.value cannot stand beside a timeline"),
        ({f"{FEED}.theta.timeline.1.0": 0}, r"inflow\.theta\.timeline\.1 goes back"),
        ({f"{FEED}.theta.timeline.1.1": "fast"}, r"theta\.timeline\.1\.1 must be a number"),
        ({f"{FEED}.theta.timeline.1.1": {"timeline": [[0, 0]]}}, r"timeline\.1\.1 cannot be a timeline"),
        ({"model.potential": {"timelin": [[0, 0]]}}, "Did you mean 'timeline'"),
        ({"model.force": [[[0, 0], [1, 1]], 0]}, r"timeline = "),
    ],
)
def test_a_fault_is_named_by_its_key(changes, message):
    with pytest.raises(sohx.InputError, match=message):
        sohx.load_case("hose", changes)
