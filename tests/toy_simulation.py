"""A stand-in for Simulation that starts at once, for testing the loop and the store on their own.

Like the real one it has an adaptive step, state that frames do not show, and rows split over ranks.
"""

import numpy as np

from sohx.errors import RunError
from sohx.machine.ranks import world
from sohx.variables import Variable


class Toy:
    time_units, dtype = "s", np.dtype("float64")

    def __init__(self, nx=7, ny=5, rate=1.0, fail_at=np.inf, finish_at=np.inf, edges=None):
        self.nx, self.ny, self.rate, self.fail_at, self.finish_at = nx, ny, rate, fail_at, finish_at
        self.ranks = world()
        edges = edges or [ny * rank // self.ranks.size for rank in range(self.ranks.size + 1)]
        self.rows = slice(*edges[self.ranks.rank : self.ranks.rank + 2])
        self.j, self.i = np.mgrid[self.rows, :nx]
        self.time, self.steps, self.dt = 0.0, 0, 0.03
        self.rho = np.stack([self.i + 100.0 * self.j, np.zeros(self.i.shape)])
        self.hidden = 1 / (3.0 + self.i + self.j)

    @property
    def finished(self):
        return self.time >= self.finish_at

    def step(self, until=None):
        if self.time >= self.fail_at:
            raise RunError("the toy broke")
        self.ranks.allgather(None)
        dt = min(self.dt, until - self.time)
        self.time = until if dt < self.dt else self.time + dt
        self.hidden = 3.9 * self.hidden * (1 - self.hidden)
        self.rho[0] += self.rate * dt * self.hidden
        self.steps += 1
        self.dt = 0.02 + (self.dt * 997) % 0.02

    def variables(self):
        return {
            "rho": Variable(("group", "y", "x"), "density", "m-2"),
            "pressure": Variable(("y", "x"), "pressure"),
            "steps": Variable((), "steps taken", dtype="int64"),
            "corner": Variable(("group",), "a number per group"),
            "obstacle": Variable(("y", "x"), "solid cells", dtype="bool", static=True),
        }

    def coordinates(self):
        return {
            "x": (np.arange(self.nx) + 0.5, {"long_name": "x", "units": "m"}),
            "y": (np.arange(self.ny) * 2.0, {"long_name": "y", "units": "m"}),
            "group": (np.array(["Fußgänger", "none"]), {"long_name": "group"}),
        }

    def frame(self, names=None):
        frame = {
            "rho": self.rho.copy(),
            "pressure": self.time + self.i * self.j,
            "steps": np.array(self.steps),
            "corner": np.array([self.dt, 0.0]),
        }
        return {name: frame[name] for name in names or frame}

    def static(self):
        return {"obstacle": self.i == self.j + 1}

    def checkpoint(self, copy=True):
        take = np.array if copy else np.asarray
        clock = np.array([self.time, self.dt])
        return {
            "rho": take(self.rho),
            "hidden": take(self.hidden),
            "clock": clock,
            "steps": np.array(self.steps),
        }

    def restore(self, state):
        self.rho, self.hidden, self.steps = state["rho"], state["hidden"], int(state["steps"])
        self.time, self.dt = map(float, state["clock"])

    def settings(self):
        return {"model": {"name": "toy", "rate": self.rate}, "grid": {"nx": self.nx, "ny": self.ny}}
