"""What the benchmarks share."""

import argparse
import time
from pathlib import Path

import numpy as np

import sohx

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def options(description, **extra):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--backend", default="numba", choices=["numba", "numpy", "cupy"])
    for name, keywords in extra.items():
        parser.add_argument(f"--{name}", **keywords)
    return parser.parse_args()


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def take_steps(simulation, steps):
    """A step ends by reading its wave speeds, so it waits for a GPU too."""
    for _ in range(steps):
        simulation.step()


def advance(simulation, t_end):
    while simulation.time < t_end:
        simulation.step(until=t_end)


def best_of(simulation, work, argument, repeats=3):
    """The least time that `work(simulation, argument)` takes from the present state, after a warm-up."""
    start, times = simulation.checkpoint(), []
    for _ in range(repeats + 1):
        simulation.restore(start)
        times.append(seconds(work, simulation, argument))
    return min(times[1:])


def step_times(simulation, start, steps):
    simulation.restore(start)
    return [seconds(simulation.step) for _ in range(steps)]


def collision(cells, changes=(), **solver):
    """The paper's collision in a periodic box, by default on the default scheme."""
    box = {"grid.nx": cells, "grid.ny": cells, "grid.boundary": "periodic", "solver": None}
    return sohx.load_case("collision", box | dict(changes)).simulation(**solver)


def jammed_collision(cells, epsilon, obstacles=None, **solver):
    """The collision at t = 0.1 with its jam fully formed: run at 256², resampled, and left to settle."""
    simulation = collision(256, {"model.pressure.epsilon": epsilon}, **solver)
    if obstacles is not None:
        simulation = resampled(simulation, 256, obstacles, solver)
    advance(simulation, 0.1)
    simulation = resampled(simulation, cells, obstacles, solver)
    take_steps(simulation, 20)
    return simulation


def resampled(coarse, cells, obstacles, solver):
    frames = coarse.ranks.allgather(coarse.frame())
    nearest = np.ix_(*[np.arange(cells) * coarse.grid.nx // cells] * 2)
    initial = {name: np.vstack([f[name] for f in frames])[nearest] for name in ("rho", "omega_x", "omega_y")}
    return sohx.Simulation(coarse.model, sohx.Grid(cells, cells, obstacles=obstacles), initial, **solver)
