"""Euler with congestion at ε = 1e-12, against the same compiled step with all the pressure explicit."""

from unittest import mock

from tools import advance, best_of, options

import sohx
from sohx.pressure import SplitPressure
from sohx.schemes.fluxes import rusanov

LAW = sohx.Pressure(epsilon=1e-12)


class AllExplicit(SplitPressure):
    """No implicit part and so no solve: the step follows the jam's own speed of sound."""

    def __init__(self, law, thin, halved):
        super().__init__(law, thin)
        self.congested = False

    def explicit(self, xp, rho):
        return self.law._singular(rho)


def streams(grid, t):
    """Two streams that have met, with the exact jam between them."""
    return sohx.exact.EulerRiemann((0.7, 1), (0.7, -1), LAW)(grid.x_centres, t, 0.5)


def cost(grid, backend, law, order, duration):
    """Seconds per unit of simulated time, and the mean step."""
    initial = {name: values[None] for name, values in streams(grid, 0.05).items() if name != "pressure"}
    # The rival keeps the same fluxes. With HLLC it would ring at once, and take still shorter steps.
    same_fluxes = mock.patch("sohx.schemes.transport.hllc", lambda *given: rusanov(*given[:-1]))
    with mock.patch("sohx.simulation.core.split_of", law), same_fluxes:
        simulation = sohx.Simulation(sohx.Euler(LAW), grid, initial, backend=backend, order=order)
    taken = best_of(simulation, advance, duration)
    assert abs(simulation.frame()["rho"] - streams(grid, 0.05 + duration)["rho"]).mean() < 0.01
    return taken / duration, duration / simulation.steps


if __name__ == "__main__":
    backend, grid = options(__doc__).backend, sohx.Grid(256, 256, boundary={"x": "open"})
    ours = {order: cost(grid, backend, SplitPressure, order, 0.05) for order in (1, 2)}
    # Each cell that jams rings at a higher pressure, which shortens the explicit step further.
    for label, duration in (
        ("while six cells jam at each front", 0.01),
        ("before any new cell jams", 0.0005),
    ):
        slow, short = cost(grid, backend, AllExplicit, 1, duration)
        print(f"Against the explicit step of order 1, {label}:")
        for order, (fast, long) in ours.items():
            print(f"    order {order}: steps {long / short:.0f}× longer, {slow / fast:.0f}× faster")
