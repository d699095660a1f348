"""Cost per cell and step of a fully formed jam, against the size of the grid, its factors and obstacles."""

import numpy as np
from tools import IMAGES, jammed_collision, options, step_times

SIZES, STEPS, ROUNDS = (256, 512, 1024, 2048), 6, 12


def maze(x, y):
    """Seven long walls with a gap at alternating ends, and baffles between them."""
    walls = ((8 * x) % 1 < 1 / 16) & (x > 0.1) & ((y + np.floor(8 * x) / 2) % 1 > 0.12)
    return walls | (((4 * y) % 1 < 1 / 32) & ((8 * x) % 1 > 0.6))


def pebble(x, y):
    """One cell of the coarse start: all the bookkeeping of obstacles, with the flow of the plain box."""
    return (np.floor(256 * x) == 0) & (np.floor(256 * y) == 128)


def costs_of(epsilon, backend):
    """By set-up: nanoseconds per cell and step, and Newton and CG iterations per step."""
    setups = {cells: (cells, None) for cells in SIZES}
    setups |= {"prime": (1021, None), "pebble": (1024, pebble), "maze": (1024, maze)}
    runs = {
        label: jammed_collision(n, epsilon, solid, backend=backend) for label, (n, solid) in setups.items()
    }
    starts, costs = {label: run.checkpoint() for label, run in runs.items()}, {}
    # In turns, so that a slow spell of the machine falls on all alike.
    rounds = [[step_times(run, starts[label], STEPS) for label, run in runs.items()] for _ in range(ROUNDS)]
    for (label, run), taken in zip(runs.items(), np.min(rounds, axis=0).sum(axis=1), strict=True):
        frame = run.frame()
        counts = [frame[name] - starts[label][name] for name in ("newton_iterations", "linear_iterations")]
        costs[label] = time, newton, cg = np.array([taken / frame["rho"].size * 1e9, *counts]) / STEPS
        jammed = (frame["rho"] > 0.97).mean()
        work = f"{time:6.1f} ns {newton:4.1f} Newton {cg:4.1f} CG"
        print(f"ε = {epsilon:g} {label:>6} {work}; {jammed:.0%} jammed")
    return costs


def compare(what, ratios):
    print(f"    {what}: time {ratios[0]:.2f}×, Newton {ratios[1]:.2f}×, CG {ratios[2]:.2f}×")


def draw(costs):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, column, label in zip(
        figure.subplots(1, 2),
        (0, 2),
        ("relative time per cell and step", "CG iterations per step"),
        strict=True,
    ):
        for epsilon, table in costs.items():
            axes.plot(
                SIZES, table[:, column] / (1 if column else table[0, 0]), "o-", label=f"ε = {epsilon:g}"
            )
        axes.set_xscale("log")
        axes.set(xlabel="cells along a side", ylabel=label, ylim=(0, 1.15 * axes.get_ylim()[1]))
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.minorticks_off()
    axes.legend()
    figure.savefig(IMAGES / "scaling.png", dpi=100)


if __name__ == "__main__":
    given, costs = options(__doc__, plot={"action": "store_true", "help": "redraw the manual's picture"}), {}
    for epsilon in (1e-4, 1e-8):
        found = costs_of(epsilon, given.backend)
        costs[epsilon] = np.array([found[cells] for cells in SIZES])
        compare("2048² over 256²", found[2048] / found[256])
        for label in ("prime", "pebble", "maze"):
            compare(f"{label} over plain", found[label] / found[1024])
    if given.plot:
        draw(costs)
