"""A fully formed jam at 1024² on two threads and on two MPI ranks, each against one thread.

Two separate runs side by side show what the machine's second core is worth when nothing is shared. All take
turns, as a shared machine changes from one second to the next, and the best time of each step counts.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
from tools import jammed_collision, options, step_times, take_steps

STEPS, ROUNDS = 4, 60


def count_messages(simulation):
    """Calls and bytes sent per step by this rank, for each kind of message."""
    ranks, traffic = simulation.ranks, {}

    def counted(name):
        call = getattr(ranks, name)
        traffic[name] = [0, 0]

        def count(values, *others):
            size = sum(part.nbytes for part in values)
            traffic[name] = [traffic[name][0] + 1 / STEPS, traffic[name][1] + size / STEPS]
            return call(values, *others)

        return count

    for name in ("trade", "gather_numbers", "gather_rows"):
        setattr(ranks, name, counted(name))
    take_steps(simulation, STEPS)
    for name in traffic:
        delattr(ranks, name)
    return traffic


def serve(backend):
    """Say what the steps give, then time them again for each line that comes in."""
    simulation = jammed_collision(1024, 1e-4, backend=backend)
    ranks, start = simulation.ranks, simulation.checkpoint()
    reply = {
        "traffic": count_messages(simulation),
        "bits": hashlib.sha256(simulation.frame()["rho"]).hexdigest(),
    }
    while True:
        if ranks.rank == 0:
            print(json.dumps(reply), flush=True)
        if not ranks.broadcast(ranks.rank == 0 and sys.stdin.readline()):
            return
        reply = step_times(simulation, start, STEPS)


class Runner:
    """A serving process. Between its turns it is suspended, as a waiting rank would keep a core busy."""

    def __init__(self, process):
        self.process, self.first = process, json.loads(process.stdout.readline())
        self.family = psutil.Process(process.pid).children(recursive=True)
        self.pause()

    def pause(self):
        for member in self.family:
            member.suspend()

    def wake(self):
        for member in self.family:
            member.resume()


@contextmanager
def running(backend, threads, launcher=()):
    command = [*launcher, sys.executable, __file__, "--backend", backend, "--serve"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | {"SOHX_THREADS": str(threads)}, **pipes) as process:
        runner = Runner(process)
        try:
            yield runner
        finally:
            runner.wake()


def turn(runners):
    """The time of each step, for the slowest of some runners that start together."""
    for runner in runners:
        runner.wake()
        print(file=runner.process.stdin, flush=True)
    times = [json.loads(runner.process.stdout.readline()) for runner in runners]
    for runner in runners:
        runner.pause()
    return np.max(times, axis=0)


def main(backend):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    with ExitStack() as stack:
        one, other, two = (stack.enter_context(running(backend, threads)) for threads in (1, 1, 2))
        teams = {"one thread": [one], "two separate runs": [one, other], "two threads": [two]}
        if mpiexec:
            teams["two ranks"] = [stack.enter_context(running(backend, 1, [mpiexec, "-n", "2"]))]
        rounds = np.array([[turn(team) / len(team) for team in teams.values()] for _ in range(ROUNDS)])
    best, whole = rounds.min(axis=0).mean(axis=1), rounds.sum(axis=2)
    print(f"one thread: {best[0] * 1e3:.1f} ms per step. Two give the same bits: {one.first == two.first}")
    for index, name in list(enumerate(teams))[1:]:
        typical = np.median(whole[:, 0] / whole[:, index])
        print(f"{name:18} {best[0] / best[index]:.2f}×; in the median round {typical:.2f}×")
    if not mpiexec:
        print("Ranks skipped: there is no mpiexec.")
        return
    for name, (calls, size) in teams["two ranks"][0].first["traffic"].items():
        print(f"    per rank and step, {name:15} {calls:6.1f} calls, {size / 1e3:7.1f} kB sent")


if __name__ == "__main__":
    given = options(__doc__, serve={"action": "store_true", "help": "be one of the timed processes"})
    (serve if given.serve else main)(given.backend)
