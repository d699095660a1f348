"""Euler with p = ρ² against PyClaw's shallow water with g = 2 (the same equations): time to equal error."""

import logging
import os
import tempfile

import numpy as np
from tools import IMAGES, advance, best_of, options, seconds

import sohx

SIZES, FINEST, T_END, ROUNDS = (64, 128, 256, 512), 1024, 0.15, 4
PROBLEMS = {
    "smooth hump": lambda x, y: 1 + 0.2 * np.exp(-((np.hypot(x - 0.5, y - 0.5) / 0.1) ** 2)),
    "round dam break": lambda x, y: np.where(np.hypot(x - 0.5, y - 0.5) < 0.2, 2.0, 1.0),
}


def averaged(field, cells):
    return field.reshape(cells, -1, cells, len(field) // cells).mean(axis=(1, 3))


def start(problem, cells):
    centres = (np.arange(2 * FINEST) + 0.5) / (2 * FINEST)
    return averaged(problem(*np.meshgrid(centres, centres)), cells)


def run_sohx(rho, backend):
    model, cells = sohx.Euler(sohx.Pressure(epsilon=0, gamma=2, kappa=1)), len(rho)
    simulation = sohx.Simulation(model, sohx.Grid(cells, cells), {"rho": rho}, backend=backend, cfl=0.9)
    return best_of(simulation, advance, T_END, repeats=2), simulation.frame()["rho"]


def run_pyclaw(rho):
    """Roe's solver with the MC limiter and dimensional splitting, as in PyClaw's own dam-break example."""
    from clawpack import pyclaw, riemann

    logging.disable(logging.INFO)
    solver = pyclaw.ClawSolver2D(riemann.shallow_roe_with_efix_2D)
    solver.limiters, solver.dimensional_split = pyclaw.limiters.tvd.MC, True
    solver.all_bcs, solver.dt_initial = pyclaw.BC.periodic, 0.4 / len(rho)
    domain = pyclaw.Domain([0, 0], [1, 1], rho.shape)
    state = pyclaw.State(domain, 3)
    state.problem_data["grav"] = 2.0
    state.q[0], state.q[1:] = rho.T, 0
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = solver.dt_initial
    return seconds(solver.evolve_to_time, solution, T_END), state.q[0].T


def draw(curves):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, (name, solvers) in zip(figure.subplots(1, 2), curves.items(), strict=True):
        for label, (times, errors) in solvers.items():
            axes.loglog(times, errors, "o-", label=label)
        axes.set(title=name, xlabel="run time (s)", ylabel="mean error of ρ")
        axes.legend()
    figure.savefig(IMAGES / "pyclaw.png", dpi=100)


def main():
    given, curves = options(__doc__, plot={"action": "store_true", "help": "redraw the manual's picture"}), {}
    solvers = {"PyClaw": run_pyclaw, "sohx": lambda rho: run_sohx(rho, given.backend)}
    for name, problem in PROBLEMS.items():
        truth, curves[name] = run_pyclaw(start(problem, FINEST))[1], {}  # the rival's own answer favours it
        starts, times = [start(problem, cells) for cells in SIZES], {label: [] for label in solvers}
        # In turns, so that a slow spell of the machine falls on both alike.
        for _ in range(ROUNDS):
            for label, solver in solvers.items():
                runs = [solver(rho) for rho in starts]
                times[label].append([taken for taken, _ in runs])
                errors = [abs(rho - averaged(truth, len(rho))).mean() for _, rho in runs]
                curves[name][label] = np.min(times[label], axis=0), errors
        (their_times, their_errors), (times, errors) = curves[name].values()
        for cells, taken, error in zip(SIZES, their_times, their_errors, strict=True):
            if errors[-1] <= error <= errors[0]:
                ours = np.exp(np.interp(-np.log(error), -np.log(errors), np.log(times)))
                print(
                    f"{name}: PyClaw's error at {cells}², {error:.1e}, is reached {taken / ours:.1f}× sooner"
                )
    if given.plot:
        draw(curves)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # PyClaw leaves a log where it is imported
        main()
