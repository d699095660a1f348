from functools import cache

import pytest
from thorough import slow

from studies.verification import collisions, endurance, shocks
from studies.verification.runs import FIRST, PUBLISHED, SECOND

both_orders = pytest.mark.parametrize("scheme", [slow(FIRST), SECOND])
paper_shock = cache(shocks.paper_shock)


@cache
def collision(case, scheme):
    return collisions.collision(case, scheme, 100)


@both_orders
def test_the_papers_shock_has_its_speed(scheme):
    assert paper_shock(scheme).speed == pytest.approx(shocks.PAPER_SPEED, rel=0.05)


@both_orders
def test_the_papers_shock_has_half_the_ripple_at_most(scheme):
    assert paper_shock(scheme).ripple <= paper_shock(PUBLISHED).ripple / 2


def test_the_linear_pressure_riemann_problem():
    assert shocks.plateau(shocks.linear_riemann(SECOND)) == pytest.approx(shocks.LINEAR_PLATEAU, rel=0.02)


@pytest.mark.parametrize("problem", shocks.KINETIC, ids=lambda problem: f"d={problem.noise}")
@pytest.mark.parametrize(("cells", "cfl"), [(500, None), (2000, None), (500, 1), (500, 0.05)])
def test_shocks_are_those_of_the_kinetic_equation(problem, cells, cfl):
    assert shocks.kinetic_plateau(problem, SECOND, cells, cfl=cfl) == pytest.approx(
        problem.plateau, rel=0.015
    )


@both_orders
def test_the_collision_keeps_the_papers_features(scheme):
    frame, published = collision("collision", scheme), collision("collision", PUBLISHED)
    found = collisions.features(frame)
    assert found.jammed_area == pytest.approx(collisions.features(published).jammed_area, rel=0.15)
    assert found.vortices >= 2
    assert found.saddles == found.vortices - 1
    assert found.asymmetry < 1e-3
    behind = frame.rho.sel(x=slice(0.1, 0.3), y=slice(0.3, 0.6))
    assert behind.min() < 0.05
    # The jam pushes lobes into the background, up on the right and down on the left.
    for x, y, sign in ((0.55, 0.75, 1), (0.45, 0.25, -1)):
        lobe = frame.sel(x=x, y=y, method="nearest")
        assert lobe.rho > 0.9
        assert sign * lobe.omega_y > 0.5


@both_orders
def test_the_jam_shrinks_as_c_grows_and_a_background_fills_the_vacuum(scheme):
    bare, slow, plain, fast = (collisions.features(collision(case, scheme)) for case in collisions.CASES)
    assert slow.jammed_area > plain.jammed_area > fast.jammed_area > 0
    assert plain.lowest_density > 10 * bare.lowest_density


def test_the_published_scheme_stops_once_a_region_is_empty():
    assert endurance.published_breakdown() == pytest.approx(0.23, abs=0.03)
