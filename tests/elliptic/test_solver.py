import numpy as np
import pytest
import scipy.sparse
from stepping_tools import stepped

import sohx
from sohx.elliptic import PressureSolver
from sohx.machine.ranks import Ranks
from sohx.pressure import SplitPressure
from sohx.space.domain import Domain


def differences(n, step, reach, periodic):
    """The gradient whose square is the operator along one axis."""
    i = np.arange(n)

    def pick(j):
        return scipy.sparse.csr_array(
            (np.ones(n), (i, i.take(j, mode="wrap" if periodic else "clip"))), (n, n)
        )

    return (pick(i + 1) - pick(i + 1 - reach)) / (reach * step)


def solve_for_known_pressure(backend, grid, reach, epsilon):
    """A disc of jam, with a loose rim, in vacuum. The right-hand side is made from the answer."""
    x, y = np.meshgrid(grid.x_centres, grid.y_centres)
    bump = np.maximum(np.cos(2 * np.pi * x) + np.cos(2 * np.pi * y / grid.y[1]) + 1.2, 0)
    law, coefficient = sohx.Pressure(epsilon, kappa=1), 0.1 * min(grid.dx, grid.dy) ** 2
    pressure = bump**4 / 100
    rho = 1 - 1 / (1 + np.sqrt(pressure / epsilon))
    along = [
        differences(n, h, reach, grid.boundary == "periodic")
        for n, h in ((grid.nx, grid.dx), (grid.ny, grid.dy))
    ]
    rhs = rho + coefficient * ((along[0].T @ (along[0] @ pressure.T)).T + along[1].T @ (along[1] @ pressure))

    domain = Domain(grid, backend, Ranks(), np.dtype("float64"))
    scratch, fields = [domain.field() for _ in range(3)], {"rhs": domain.field(), "pressure": domain.field()}
    solver = PressureSolver(domain, SplitPressure(law, 0), reach, 1e-11, scratch=scratch, **fields)
    backend.write(solver.rhs, rhs)
    backend.write(solver.trial, 0.8 * pressure)
    backend.program(solver.level.fill(solver.trial))()
    solver.set_step(coefficient)
    solve = solver.solve()
    assert solve.converged
    np.testing.assert_allclose(backend.read(solver.pressure), pressure, atol=1e-6)
    return solve


@pytest.mark.parametrize("reach", [1, 2])
@pytest.mark.parametrize("boundary", ["periodic", "wall"])
@pytest.mark.parametrize(
    ("nx", "ny", "height"), [(1, 9, 1), (2, 3, 1), (97, 1, 1), (61, 47, 1), (50, 70, 0.1), (90, 3, 1)]
)
def test_the_solver_finds_a_known_pressure(backend, reach, boundary, nx, ny, height):
    solve = solve_for_known_pressure(
        backend, sohx.Grid(nx, ny, y=(0, height), boundary=boundary), reach, 1e-8
    )
    assert solve.linear_iterations <= 5 * max(1, solve.newton_iterations)


@pytest.mark.parametrize("reach", [1, 2])
def test_iterations_do_not_follow_the_size_or_its_factors(reach):
    backend = sohx.backends.get_backend()
    counts = [solve_for_known_pressure(backend, sohx.Grid(n, n), reach, 1e-10) for n in (64, 257, 262, 256)]
    per_newton = [solve.linear_iterations / solve.newton_iterations for solve in counts]
    assert max(per_newton) < 2 * min(per_newton)


@pytest.mark.parametrize("method", [{"scheme": "degond-hua"}, {"order": 1}, {"order": 2}])
def test_single_precision_follows_double(backend, method):
    initial = {
        "rho": lambda x, y: 0.85 + 0.1 * np.sin(2 * np.pi * x),
        "theta": lambda x, y: 2 * np.pi * (x + y),
    }
    single, double = (
        stepped(
            sohx.Simulation(
                sohx.SOH(), sohx.Grid(30, 22), initial, backend=backend, dt=2e-3, dtype=dtype, **method
            ),
            20,
        )
        for dtype in ("float32", "float64")
    )
    assert single["rho"].dtype == single["pressure"].dtype == np.float32
    assert double["rho"].max() > 0.99
    np.testing.assert_allclose(single["rho"], double["rho"], atol=1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_a_checkpoint_goes_on_bit_for_bit(backend, order):
    def build():
        sides = {"left": sohx.Inflow(rho=0.95, theta=0), "right": "outflow", "bottom": "wall", "top": "open"}
        grid = sohx.Grid(25, 14, boundary=sides, obstacles=lambda x, y: np.hypot(x - 0.6, y - 0.3) < 0.2)
        return sohx.Simulation(sohx.SOH(), grid, {"rho": 0.9, "theta": -0.4}, backend=backend, order=order)

    first, second = build(), build()
    stepped(first, 9)
    stepped(second, 2)
    second.restore(first.checkpoint())
    np.testing.assert_equal(stepped(second, 6), stepped(first, 6))
