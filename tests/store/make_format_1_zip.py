"""Write format-1.zip: pedestrian runs and sweeps, finished and killed, with the case files that made them.

Release 0.1.0 (commit b9b3c26) ran this. The archive must not be made again: mend the reader instead.
"""

import multiprocessing
import os
import shutil
import tempfile
import time
from pathlib import Path

from distributed import Client

import sohx
from sohx.sweeps.worker import Target

ARCHIVE = Path(__file__).with_name("format-1.zip")
# Lengths and densities are binary fractions, so that the digests are the same on every machine.
CASES = {
    "room.toml": """
model = { name = "pedestrians", stop_when_empty = true }
solver = { backend = "numpy" }
run = { t_end = 2, every = 0.5 }

[grid]
spacing = 0.5
floor_plan = "POLYGON ((0 0, 6 0, 6 3, 0 3, 0 0), (3 1, 3.5 1, 3.5 1.5, 3 1.5, 3 1))"

[[groups]]
name = "east"
people = 4
start = "POLYGON ((1 0.5, 3 0.5, 3 2.5, 1 2.5, 1 0.5))"
exits = ["POLYGON ((5.5 0, 6 0, 6 3, 5.5 3, 5.5 0))"]

[[groups]]
name = "west"
people = 2
start = "POLYGON ((4 0.5, 5 0.5, 5 2.5, 4 2.5, 4 0.5))"
exits = ["POLYGON ((0 0, 0.5 0, 0.5 3, 0 3, 0 0))"]

[[lines]]
name = "middle"
line = "LINESTRING (4 0, 4 3)"
""",
    "corridor.toml": """
model = { name = "pedestrians", stop_when_empty = true }
solver = { backend = "numpy" }
run = { t_end = 10, every = 2 }
grid = { spacing = 0.5, floor_plan = "POLYGON ((0 0, 4 0, 4 2, 0 2, 0 0))" }

[[groups]]
name = "all"
people = 2
start = "POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))"
exits = ["POLYGON ((3.5 0, 4 0, 4 2, 3.5 2, 3.5 0))"]
""",
    "herd.toml": """
model = { name = "soh" }
grid = { nx = 8, ny = 4, boundary = { x = "wall" } }
solver = { backend = "numpy", dt = 0.015625 }
run = { t_end = 0.1875, every = 0.0625 }
initial = { rho = 0.5, theta = 0, regions = [{ rectangle = { x = [0.25, 0.5] }, rho = 0.75 }] }
""",
}
# For each store, its case and what is varied.
SWEEPS = {
    # The floor empties, so the last frames are never written.
    "corridor-sweep.zarr": ("corridor.toml", {"groups.0.people": [2, 4]}),
    # The long step is above the CFL limit with c = 2, so one member fails.
    "herd-sweep.zarr": ("herd.toml", {"model.c": [1, 2], "solver.dt": [0.015625, 0.0625]}),
    # One member is done, one is half done and one has not begun.
    "herd-sweep-killed.zarr": ("herd.toml", {"model.c": [0.5, 1, 2]}),
}


def sweep(name):
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(**loopback, processes=False, n_workers=1, threads_per_worker=1) as client:
        sohx.sweep(*SWEEPS[name], name, client=client)


def killed_run():
    def die_at_one_second(simulation):
        if simulation.time == 1:
            while sohx.open("room-killed.zarr").sizes["time"] < 3:
                time.sleep(0.01)
            os._exit(0)

    sohx.load_case("room.toml").run(output="room-killed.zarr", callbacks=die_at_one_second)


def killed_sweep():
    write, third_frames = Target.write, []

    def die_in_the_second_member(target, index, values):
        if index[1:] == (2,):
            third_frames.append(index)
        if len(third_frames) == 2:
            os._exit(0)
        write(target, index, values)

    Target.write = die_in_the_second_member
    sweep("herd-sweep-killed.zarr")


if __name__ == "__main__":
    archive = ARCHIVE.resolve().with_suffix("")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, text in CASES.items():
            Path(name).write_text(text)
        for doomed in (killed_run, killed_sweep):
            process = multiprocessing.get_context("fork").Process(target=doomed)
            process.start()
            process.join()
        sohx.load_case("room.toml").run(output="room.zarr")
        sweep("corridor-sweep.zarr")
        sweep("herd-sweep.zarr")
        shutil.make_archive(str(archive), "zip", folder)
