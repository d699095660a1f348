"""Peak memory at 2048², time spent compiling, and time from the command's start to its first step."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

from tools import options, seconds

FIRST_STEP = """
import os, sys, sohx.cli, sohx
step = sohx.Simulation.step
sohx.Simulation.step = lambda self, until=None: (step(self, until), os._exit(0))
sohx.cli.main(sys.argv[1:])
"""


def command(folder, *arguments, entry=("-m", "sohx")):
    """Run sohx with its caches in `folder`, and return its peak resident bytes."""
    caches = {"SOHX_CACHE_DIR": f"{folder}/kernels"}
    line = [sys.executable, *entry, *arguments, "-o", f"{folder}/{time.time_ns()}.zarr"]
    process = subprocess.Popen(line, env=os.environ | caches, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    backend = options(__doc__).backend
    for case in ("collision", "crowd", "gate", "hall"):
        with tempfile.TemporaryDirectory() as folder:
            run = ("run", case, "--backend", backend)
            cold, warm = (seconds(command, folder, *run) for _ in range(2))
            first = min(seconds(partial(command, entry=("-c", FIRST_STEP)), folder, *run) for _ in range(2))
        print(f"{case:10} run {warm:4.1f} s, compiling {cold - warm:4.1f} s, first step after {first:.2f} s")

    large = ["solver=none", "grid.nx=2048", "grid.ny=2048", "run.t_end=0.004", "run.every=0.001"]
    with tempfile.TemporaryDirectory() as folder:
        run = [
            "run",
            "collision",
            "--backend",
            backend,
            *(word for item in large for word in ("--set", item)),
        ]
        peak = [command(folder, *run) for _ in range(2)][1]
    print(f"SOH at 2048², order 2, writing frames: the process peaks at {peak / 2048**2:.0f} bytes per cell")
