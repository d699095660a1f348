"""Run under mpiexec, and alone: prints what must not depend on the number of ranks."""

import numpy as np
import pytest

import sohx


def simulation(rho):
    sides = {
        "left": sohx.Inflow(rho=rho, q_x=0.3),
        "bottom": sohx.Inflow(rho=sohx.Timeline([(0, 0.2), (0.13, lambda x, y: 0.3 + 0.2 * x)]), q_y=0.1),
        "right": "outflow",
        "top": "wall",
    }
    # Even in each rank's rows, but not in all; then even in all.
    force = lambda x, y, t: np.cos(40 * t) * ((y > 0.5) | (t > 0.1)), 0
    model = sohx.Euler(sohx.Pressure(0, 2, 1, 1), force=force, potential=lambda x, y, t: t * y**2 * (t < 0.1))
    grid = sohx.Grid(6, 16, boundary=sides)
    return sohx.Simulation(model, grid, {"rho": 0.4}, backend="numpy")


run = simulation(lambda x, y, t: 0.4 + 0.1 * y * np.sin(60 * t))
while run.time < 0.2:
    run.step(until=0.2)
rows = np.concatenate(run.ranks.allgather(run.frame()["q_x"]))
if run.ranks.rank == 0:
    print(run.steps, run.settings(), rows.tolist())
with pytest.raises(sohx.RunError, match=r"boundary\.left\.rho must be >= 0"):
    simulation(lambda x, y, t: 0.4 - (y > 0.9) * (t > 0.05)).run(0.2)
