from dataclasses import replace

import pytest
from thorough import slow, slow_but

import sohx
from studies.verification import accuracy, stiffness
from studies.verification.runs import FIRST, PUBLISHED, SECOND, orders


@pytest.mark.parametrize("law", accuracy.MODELS)
@pytest.mark.parametrize("problem", slow_but(accuracy.PROBLEMS, "wave"))
@pytest.mark.parametrize(("scheme", "least"), [slow(FIRST, 0.8), (SECOND, 1.8)])
def test_order_at_a_fixed_cfl_number(problem, law, scheme, least):
    errors = [accuracy.PROBLEMS[problem](scheme, law, cells) for cells in (64, 128, 256)]
    assert orders(errors).min() >= least


def test_the_congested_law_is_mostly_implicit():
    assert accuracy.implicit_share() > 0.85


def test_second_order_beats_the_published_scheme_on_a_grid_four_times_as_fine():
    law = accuracy.CONGESTED
    assert accuracy.wave_error(SECOND, law, 32) < accuracy.wave_error(PUBLISHED, law, 128)


@pytest.mark.parametrize("c", [slow(0.5), slow(1), 2])
@pytest.mark.parametrize("law", accuracy.MODELS)
def test_small_waves_travel_at_the_characteristic_speeds(law, c):
    measured, exact = accuracy.small_wave_speeds(replace(accuracy.MODELS[law], c=c))
    assert measured == pytest.approx(exact, rel=0.01)


def test_small_waves_of_a_vicsek_flock_feel_its_speed():
    measured, exact = accuracy.small_wave_speeds(sohx.SOH.from_noise(1.0))
    assert measured == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("name", slow_but(stiffness.RIEMANN_PROBLEMS, "jam released into vacuum"))
def test_euler_riemann_problems_converge(name):
    coarse, fine = (stiffness.named_problem(SECOND, name, cells) for cells in (400, 6400))
    for field in ("rho", "q_x"):
        assert fine.error(field) < min(coarse.error(field) / 8, 2e-3)
