"""What the measurements share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

import sohx

PUBLISHED, FIRST, SECOND = "degond-hua", "compact, order 1", "compact, order 2"
SCHEMES: dict[str, dict[str, Any]] = {
    PUBLISHED: {"scheme": "degond-hua"},
    FIRST: {"scheme": "compact", "order": 1},
    SECOND: {"scheme": "compact", "order": 2},
}
LINEAR = sohx.Pressure(epsilon=0, gamma=1, kappa=1)


def advance(simulation: sohx.Simulation, t_end: float) -> dict[str, np.ndarray]:
    """The frame at `t_end`, with no dataset built."""
    while simulation.time < t_end:
        simulation.step(until=t_end)
    return simulation.frame()


def run_case(name: str, scheme: str, changes: Mapping[str, Any], **options: Any) -> xr.Dataset:
    """A bundled case under `scheme`. The compact scheme chooses its own steps."""
    steps = {} if scheme == PUBLISHED else {"solver.dt": None}
    return (
        sohx.load_case(name, {**steps, **changes})
        .simulation(**SCHEMES[scheme])
        .run(progress=False, **options)
    )


def square(cells: int) -> dict[str, int]:
    return {"grid.nx": cells, "grid.ny": cells}


def orders(errors: Any) -> np.ndarray:
    """The order of convergence at each halving of the cells."""
    return -np.diff(np.log2(errors))
