"""Write whole-cells.zarr with release b9b3c26, in which a function's obstacles took whole cells."""

from pathlib import Path

import sohx

STORE = Path(__file__).with_name("whole-cells.zarr")
EVERY = 0.0625


def simulation():
    grid = sohx.Grid(8, 6, obstacles=lambda x, y: (x - 0.5) ** 2 + (y - 0.5) ** 2 < 0.07)
    return sohx.Simulation(sohx.Euler(), grid, {"rho": 0.75, "q_x": 0.25}, backend="numpy")


if __name__ == "__main__":
    simulation().run(EVERY, EVERY, STORE, variables=["rho"], overwrite=True)
