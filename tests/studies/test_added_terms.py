import pytest
from thorough import slow

from studies.verification import terms
from studies.verification.runs import LINEAR, orders


@pytest.mark.parametrize(
    ("law", "oblique"), [slow(LINEAR, False), (terms.CONGESTED, True)], ids=["row", "oblique"]
)
@pytest.mark.parametrize("name", terms.WAVES)
def test_each_term_is_of_second_order(name, law, oblique):
    grids = (16, 32) if oblique else (64, 128)
    assert orders([terms.WAVES[name](cells, law, oblique, backend="numpy") for cells in grids]) >= 1.8


@pytest.mark.parametrize("problem", [terms.viscous_shock, terms.traffic])
def test_nonlinear_closed_forms_are_met_at_second_order(problem):
    assert orders([problem(cells, backend="numpy") for cells in (32, 64)]) >= 1.8


def test_barenblatts_heap_is_of_second_order_away_from_its_corner():
    assert orders([terms.barenblatt(cells, inner=True, backend="numpy") for cells in (128, 256)]) >= 1.8
