"""What writing frames costs, and whether that and opening a store stay flat up to 10,000 frames."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from tools import options, seconds, take_steps

import sohx


def cost_of_writing(folder, backend, cells, steps):
    dt = 0.1 / cells
    case = sohx.load_case("collision", {"grid.nx": cells, "grid.ny": cells, "solver.dt": dt})
    path = folder / "collision.zarr"

    def timed(work):
        """Leaves out making the simulation, and deleting the last store."""
        return min(seconds(work, case.simulation(backend=backend), number) for number in range(3))

    def write(stride, simulation, number):
        simulation.run(steps * dt, stride * dt, f"{path}.{stride}.{number}")

    ds = case.simulation(backend=backend).run(steps * dt, output=path)  # compiles and imports
    bare = timed(lambda simulation, _: take_steps(simulation, steps))
    print(f"Collision, {cells}², {steps} steps: {1e3 * bare / steps:.2f} ms a step with no output")
    for stride in (50, 10, 1):
        print(f"  a frame every {stride:2} steps: {timed(partial(write, stride)) / bare:.2f}× that time")
    last = sum(file.stat().st_size for file in path.glob("*/1.*"))
    print(f"  the last frame takes {last / ds.isel(time=[-1]).nbytes:.2f}× its size in memory")


def many_frames(folder, backend, frames):
    def flock():
        model = sohx.SOH(pressure=sohx.Pressure(epsilon=0, gamma=1, kappa=1))
        initial = {"rho": 0.5, "theta": lambda x, y: np.sin(2 * np.pi * x)}
        return sohx.Simulation(model, sohx.Grid(nx=16, ny=16), initial, dt=1e-3, backend=backend)

    short, long, stamps = folder / "short.zarr", folder / "long.zarr", []
    flock().run(frames * 1e-5, 1e-3, short)
    flock().run(frames * 1e-3, 1e-3, long, callbacks=lambda _: stamps.append(time.perf_counter()))
    tenth = frames // 10
    first, last = (stamps[tenth + 1] - stamps[1]) / tenth, (stamps[-1] - stamps[-1 - tenth]) / tenth
    print(f"{frames:,} frames of 16², one for each step")
    print(f"  a step and its frame: {1e3 * first:.2f} ms in the first tenth, {last / first:.2f}× in the last")
    for name, opener in {"sohx.open": sohx.open, "xarray.open_zarr": xr.open_zarr}.items():
        few, all_of_them = (min(seconds(opener, path) for _ in range(7)) for path in (short, long))
        print(f"  {name}: {1e3 * few:.0f} ms for a hundredth of them, {all_of_them / few:.2f}× for all")


if __name__ == "__main__":
    args = options(
        __doc__,
        folder={"help": "where to write; by default with the temporary files"},
        quick={"action": "store_true", "help": "only see that the benchmark runs"},
    )
    with tempfile.TemporaryDirectory(dir=args.folder) as scratch:
        cost_of_writing(Path(scratch), args.backend, *((32, 10) if args.quick else (200, 200)))
        many_frames(Path(scratch), args.backend, 200 if args.quick else 10_000)
