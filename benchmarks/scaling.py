"""Cost per cell and step of a fully formed jam, against the size of the grid, its factors and obstacles."""

import numpy as np
from tools import IMAGES, best_steps, jammed_collision, options

SIZES, STEPS = (256, 512, 1024, 2048), 6


def maze(x, y):
    """Seven long walls with a gap at alternating ends, and baffles between them."""
    walls = ((8 * x) % 1 < 1 / 16) & (x > 0.1) & ((y + np.floor(8 * x) / 2) % 1 > 0.12)
    return walls | (((4 * y) % 1 < 1 / 32) & ((8 * x) % 1 > 0.6))


def pebble(x, y):
    """One cell of the coarse start: all the bookkeeping of obstacles, with the flow of the plain box."""
    return (np.floor(256 * x) == 0) & (np.floor(256 * y) == 128)


def cost(label, cells, epsilon, backend, obstacles=None):
    """Nanoseconds per cell and step, and Newton and CG iterations per step."""
    simulation, names = (
        jammed_collision(cells, epsilon, obstacles, backend=backend),
        ["newton_iterations", "linear_iterations"],
    )
    before = simulation.frame(names)
    taken = best_steps(simulation, STEPS, repeats=6144 // cells)
    found = (
        np.array([taken / cells**2 * 1e9, *(simulation.frame(names)[n] - before[n] for n in names)]) / STEPS
    )
    print(
        f"ε = {epsilon:g} {label:6} {cells:4}² {found[0]:6.1f} ns {found[1]:4.1f} Newton {found[2]:4.1f} CG"
        f"; {(simulation.frame(['rho'])['rho'] > 0.97).mean():.0%} jammed",
        flush=True,
    )
    return found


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
        costs[epsilon] = table = np.array([cost("plain", cells, epsilon, given.backend) for cells in SIZES])
        compare("2048² over 256²", table[-1] / table[0])
        compare("prime over plain", cost("prime", 1021, epsilon, given.backend) / table[2])
        compare("pebble over plain", cost("pebble", 1024, epsilon, given.backend, pebble) / table[2])
        compare("maze over plain", cost("maze", 1024, epsilon, given.backend, maze) / table[2])
    if given.plot:
        draw(costs)
