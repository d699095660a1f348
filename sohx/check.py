"""Small cases that show whether a backend can be trusted on this machine."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sohx.backends import Backend, get_backend
from sohx.cases import load_case
from sohx.errors import RunError
from sohx.exact import EulerRiemann
from sohx.models import SOH, Crowd, Euler
from sohx.pressure import Pressure
from sohx.simulation import Simulation
from sohx.space.grid import Grid, Inflow

Measurement = tuple[str, float, float]  # what was measured, its size, and the most it may be


class CheckResult(NamedTuple):
    name: str
    passed: bool
    detail: str


def run_checks(backend: str | Backend = "numba") -> Iterator[CheckResult]:
    """Each check's result, as soon as it is known."""
    backend = get_backend(backend)
    checks: dict[str, Callable[[Backend], Measurement]] = {
        name: partial(_against_numpy, build) for name, build in _COMPARED.items()
    }
    checks |= {
        "the paper's collision": _collision,
        "Euler's colliding streams": _streams,
        "mass in a closed pen": _mass,
        "unit speed": _unit_speed,
        "restart": _restart,
    }
    for name, check in checks.items():
        try:
            what, size, limit = check(backend)
        except RunError as error:
            yield CheckResult(name, False, str(error))
        else:
            yield CheckResult(name, size <= limit, f"{what} {size:.1e} (limit {limit:.0e})")


def _stepped(simulation: Simulation, steps: int = 20) -> dict[str, np.ndarray]:
    for _ in range(steps):
        simulation.step()
    return simulation.frame()


def _dense(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 0.85 + 0.1 * np.sin(2 * np.pi * (x + y))


def _published(backend: Backend) -> Simulation:
    grid = Grid(37, 26, boundary={"x": "periodic", "y": "wall"})
    initial = {"rho": _dense, "theta": lambda x, y: 2 * np.pi * x + 5 * y}
    return Simulation(SOH(c=1.5), grid, initial, backend=backend, scheme="degond-hua", dt=1e-3)


def _pen(backend: Backend, epsilon: float = 1e-8, dtype: str = "float64") -> Simulation:
    grid = Grid(41, 30, boundary="wall", obstacles=lambda x, y: np.hypot(x - 0.7, y - 0.5) < 0.15)
    initial = {"rho": lambda x, y: np.where(x < 0.5, _dense(x, y), 0), "theta": lambda x, y: 0.9 - 2 * y}
    return Simulation(SOH(pressure=Pressure(epsilon)), grid, initial, backend=backend, dt=4e-3, dtype=dtype)


def _corridor(backend: Backend) -> Simulation:
    state: dict[str, Any] = {"rho": [0.5, 0.4], "w_x": [1, -1]}
    grid = Grid(40, 21, boundary={"left": Inflow(state), "right": "outflow", "y": "wall"})
    initial = state | {"rho": [lambda x, y: _dense(x, y) - 0.4, 0.4]}
    return Simulation(Crowd(beta=0.05), grid, initial, backend=backend, dt=3e-3)


_COMPARED: dict[str, Callable[[Backend], Simulation]] = {
    "published scheme": _published,
    "vacuum and obstacles": _pen,
    "two groups, inflow and outflow": _corridor,
    "single precision": partial(_pen, epsilon=1e-3, dtype="float32"),
}


def _against_numpy(build: Callable[[Backend], Simulation], backend: Backend) -> Measurement:
    ours, reference = (_stepped(build(each))["rho"] for each in (backend, get_backend("numpy")))
    limit = 1e-6 if ours.dtype == np.float64 else 1e-3
    return "density differs from numpy's by", float(abs(ours - reference).max()), limit


def _collision(backend: Backend) -> Measurement:
    """The figures are those of an independent implementation of the published scheme."""
    rho = _stepped(load_case("collision").simulation(backend=backend), 200)["rho"]
    miss = max(abs(rho.mean() - 0.70299185), abs(rho.min() - 4.810e-3), abs(rho.max() - 0.996525))
    return "mean, least and greatest density are off by", float(miss), 1e-6


def _streams(backend: Backend) -> Measurement:
    grid, law = Grid(400, boundary="open"), Pressure(epsilon=1e-8)
    initial = {"rho": 0.7, "q_x": lambda x, y: np.where(x < 0.5, 0.7, -0.7)}
    simulation = Simulation(Euler(law), grid, initial, backend=backend)
    while simulation.time < 0.1:
        simulation.step(until=0.1)
    exact = EulerRiemann((0.7, 1.0), (0.7, -1.0), law)(grid.x_centres, 0.1, 0.5)["rho"]
    return "mean error of the density is", float(abs(simulation.frame()["rho"] - exact).mean()), 3e-3


def _mass(backend: Backend) -> Measurement:
    simulation = _pen(backend)
    share = simulation.static()["open_fraction"]
    start, end = ((share * frame["rho"]).sum() for frame in (simulation.frame(), _stepped(simulation, 50)))
    return "relative change is", float(abs(end / start - 1)), 1e-12


def _unit_speed(backend: Backend) -> Measurement:
    frame = _stepped(_pen(backend))
    length = np.hypot(frame["omega_x"], frame["omega_y"])[frame["rho"] > 0]
    return "|Ω| differs from 1 by", float(abs(length - 1).max()), 1e-12


def _restart(backend: Backend) -> Measurement:
    first, second = _pen(backend), _pen(backend)
    _stepped(first)
    second.restore(first.checkpoint())
    return "density differs by", float(abs(_stepped(first)["rho"] - _stepped(second)["rho"]).max()), 0.0
