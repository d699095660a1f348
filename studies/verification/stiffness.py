"""Cost and accuracy as ε goes to zero, and Riemann problems of Euler with congestion."""

from typing import NamedTuple

import numpy as np

import sohx
from sohx.exact import EulerRiemann
from studies.verification.runs import SCHEMES, advance, run_case, square

EPSILONS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
STREAMS, STREAMS_TIME = ((0.7, 1.2), (0.5, -0.8)), 0.15
RIEMANN_PROBLEMS = {
    "jam released into vacuum": ((0.95, 0), (0, 0), sohx.Pressure(epsilon=1e-2), 0.03),
    "streams that part": ((0.7, -1), (0.6, 1), sohx.Pressure(epsilon=1e-2), 0.25),
    "shock and rarefaction": ((0.9, 0.3), (0.4, 0), sohx.Pressure(epsilon=1e-3, gamma=1.4, kappa=0.5), 0.25),
}


class Effort(NamedTuple):
    steps: int
    newton_per_step: float
    linear_per_step: float


class Solved(NamedTuple):
    """A run of a Riemann problem, and the exact solution at its cell centres."""

    x: np.ndarray
    run: dict[str, np.ndarray]
    exact: dict[str, np.ndarray]

    def error(self, name: str) -> float:
        return float(abs(self.run[name] - self.exact[name]).mean())


def collision_effort(scheme: str, epsilon: float, cells: int) -> Effort:
    ds = run_case("collision", scheme, square(cells) | {"model.pressure.epsilon": epsilon}, t_end=0.1)
    steps = int(ds.steps[-1])
    return Effort(steps, int(ds.newton_iterations[-1]) / steps, int(ds.linear_iterations[-1]) / steps)


def _simulation(scheme: str, solution: EulerRiemann, law: sohx.Pressure, cells: int) -> sohx.Simulation:
    grid = sohx.Grid(nx=cells, x=(-0.5, 0.5), boundary={"x": "open"})
    start = solution(grid.x_centres[None], 0)
    initial = {name: start[name] for name in ("rho", "q_x")}
    return sohx.Simulation(sohx.Euler(pressure=law), grid, initial, **SCHEMES[scheme])


def euler_riemann(scheme: str, solution: EulerRiemann, law: sohx.Pressure, cells: int, t: float) -> Solved:
    simulation = _simulation(scheme, solution, law, cells)
    x, frame = simulation.grid.x_centres, advance(simulation, t)
    return Solved(x, {name: values.squeeze() for name, values in frame.items()}, solution(x, t))


def jam_pressure(scheme: str, cells: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The time of each step, the pressure in the middle of the streams' jam, and its exact limit."""
    law = sohx.Pressure(epsilon=EPSILONS[-1])
    limit = EulerRiemann(*STREAMS, law, jammed_limit=True)
    simulation, history = _simulation(scheme, limit, law, cells), []
    while simulation.time < STREAMS_TIME:
        simulation.step(until=STREAMS_TIME)
        history.append((simulation.time, simulation.frame(["pressure"])["pressure"][0, cells // 2]))
    return *np.transpose(history), limit.p_middle


def colliding_streams(scheme: str, epsilon: float, cells: int) -> Solved:
    """Two unequal streams, against the jammed limit."""
    law = sohx.Pressure(epsilon=epsilon)
    return euler_riemann(scheme, EulerRiemann(*STREAMS, law, jammed_limit=True), law, cells, STREAMS_TIME)


def named_problem(scheme: str, name: str, cells: int) -> Solved:
    left, right, law, t = RIEMANN_PROBLEMS[name]
    return euler_riemann(scheme, EulerRiemann(left, right, law), law, cells, t)
