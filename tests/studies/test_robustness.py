import numpy as np
import pytest
from thorough import slow

from studies.verification import endurance, stiffness
from studies.verification.runs import FIRST, SECOND

pytestmark = pytest.mark.parametrize("scheme", [slow(FIRST), SECOND])


def assert_sound(ds, t_end):
    health = endurance.health(ds)
    assert health.time == t_end
    assert health.finite
    assert health.lowest >= 0
    assert 0.99 < health.highest < 1
    assert health.mass_drift < 1e-11


def test_the_periodic_collision_runs_on_as_regions_empty(scheme):
    ds = endurance.periodic_collision(scheme, 48)
    assert_sound(ds, 5)
    assert ds.rho.min() < 1e-6


def test_herds_meet_in_exact_vacuum(scheme):
    ds = endurance.herds_in_vacuum(scheme, 40)
    assert_sound(ds, 1)
    assert (ds.rho[1] == 0).mean() > 0.3


def test_the_cost_does_not_depend_on_epsilon(scheme):
    efforts = np.array([stiffness.collision_effort(scheme, epsilon, 64) for epsilon in stiffness.EPSILONS])
    assert (efforts.max(axis=0) < 2 * efforts.min(axis=0)).all(), efforts


def test_colliding_streams_converge_to_the_jammed_limit(scheme):
    by_epsilon = [stiffness.colliding_streams(scheme, e, 1600).error("rho") for e in (1e-4, 1e-6, 1e-12)]
    assert by_epsilon[0] > 5 * by_epsilon[1] > 5 * by_epsilon[2]
    coarse, fine = (stiffness.colliding_streams(scheme, 1e-12, cells) for cells in (100, 1600))
    # Shocks allow first order: 16 times, of which half is left to how they fall on the grid.
    for name in ("rho", "q_x"):
        assert fine.error(name) < coarse.error(name) / 8


def test_the_jams_pressure_has_the_right_mean(scheme):
    _, pressures, limit = stiffness.jam_pressure(scheme, 1600)
    assert pressures.mean() == pytest.approx(limit, rel=0.01)
