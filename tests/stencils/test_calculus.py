import numpy as np
import pytest

from sohx.models.state import Carried, Conserved, Primitive
from sohx.stencils.calculus import Cells, half_slope, jump
from sohx.stencils.parts import ByGroup, Vector, dot, outer, total


def errors(n):
    """Of each operator on a periodic wave, with cells twice as high as they are wide."""
    cells = Cells((2 * np.pi / (2 * n), 2 * np.pi / n), Vector(1.0, 1.0), 1.0, cut=False)
    x, y = np.meshgrid(np.arange(2 * n) * cells.spacing[0], np.arange(n) * cells.spacing[1])
    f, slope = np.sin(x + 2 * y), np.cos(x + 2 * y)
    at_faces = [np.sin(x - cells.spacing[0] / 2 + 2 * y), 3 * np.sin(x + 2 * y - cells.spacing[1])]
    pairs = [
        (cells.grad(f), [slope, 2 * slope]),
        (cells.open_grad(lambda axis: jump(f, axis)), [slope, 2 * slope]),
        (cells.div(Vector(f, 3 * f)), 7 * slope),
        (cells.face_div(at_faces), 7 * slope),
        (cells.laplacian(f), -5 * f),
    ]
    return np.array([abs(np.array(found) - np.array(exact)).max() for found, exact in pairs])


def test_the_operators_are_of_second_order():
    np.testing.assert_allclose(errors(32) / errors(64), 4, rtol=0.02)


def test_a_limited_slope_is_centred_on_a_ramp_and_makes_no_new_extreme():
    cells = np.array([[0.0, 1, 3, 4, 20, 19, 19]])
    assert half_slope(cells, 0)[0, 1:-1].tolist() == [0.75, 0.75, 1, 0, 0]


def plain(value):
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


def test_parts_meet_as_in_the_equations():
    rho, u = ByGroup([1.0, 2.0]), Vector(ByGroup([3.0, 4.0]), ByGroup([5.0]))
    assert plain(rho * u) == ((3, 8), (5, 10))
    assert plain(total(rho * u)) == ((11,), (15,))
    assert plain(dot(u, u)) == (34, 41)
    assert plain(outer(u, u).x.y) == (15, 20)
    state = Conserved(rho, rho * u, Carried([]))
    assert plain((1 - state / rho).q.y) == (-4, -4)


def test_mistakes_with_parts_are_named():
    with pytest.raises(TypeError, match="no matching parts"):
        Conserved(1, 2, 3) + Primitive(1, 2, 3)
    with pytest.raises(TypeError, match=r"xp\.where"):
        bool(ByGroup([1.0]) > 0)
