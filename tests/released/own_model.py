"""A model of your own: sheep that graze when they have room, and run when they are crowded.

It runs on every backend and scheme, and from case files, with no change to sohx. To let the `sohx` command
find it, put the class in a package with this in its pyproject.toml:

    [project.entry-points."sohx.models"]
    sheep = "your_package:Sheep"
"""

import argparse
from dataclasses import dataclass

import numpy as np

import sohx
from sohx.plotting import save_plot


@sohx.register_model
@dataclass(frozen=True)
class Sheep(sohx.Model):
    name = "sheep"

    alarm: float = 0.6  # the density at which they run at half their top speed
    reaction_time: float = 0.05
    pressure: sohx.Pressure = sohx.Pressure(epsilon=1e-4, kappa=0.05)

    def relax(self, cell, fluid, dt):
        """Pointwise, in array-API terms: the speed tends to the one the density calls for."""
        xp, (u, v) = cell.xp, fluid.velocity
        wanted = fluid.rho**4 / (fluid.rho**4 + self.alarm**4)
        speed = xp.sqrt(u * u + v * v)
        reached = wanted + (speed - wanted) * xp.exp(-dt / self.reaction_time)
        gain = reached / (speed + 1e-9)
        return gain * u, gain * v

    def soon_speed(self, cell, fluid, axis):
        """They may reach their top speed within a step, so the step must allow for it."""
        return cell.xp.maximum(abs(fluid.velocity[axis]), 1.0)


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--quick", action="store_true", help="a small grid")
cells = 32 if parser.parse_args().quick else 200

grid = sohx.Grid(cells, cells, boundary="wall")
initial = {"rho": lambda x, y: np.where(np.hypot(x - 0.4, y - 0.45) < 0.2, 0.9, 0.2)}
result = sohx.Simulation(Sheep(), grid, initial).run(t_end=0.5, every=0.25)
save_plot(result, "sheep.png")
print(f"Wrote sheep.png. The densest place went from 0.90 to {float(result.rho[-1].max()):.2f}.")
