"""A solver for flocks, herds and crowds that jam."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from sohx import moved
from sohx.errors import BackendError, InputError, RunError, SohxError
from sohx.version import __version__ as __version__

if TYPE_CHECKING:
    from sohx.cases import load_case as load_case
    from sohx.fitting import fit as fit
    from sohx.inputs.files import load_field as load_field
    from sohx.inputs.files import load_fields as load_fields
    from sohx.models import SOH as SOH
    from sohx.models import Crowd as Crowd
    from sohx.models import Euler as Euler
    from sohx.models import Model as Model
    from sohx.models import register_model as register_model
    from sohx.models.outputs import output as output
    from sohx.pedestrians import Building as Building
    from sohx.pedestrians import Door as Door
    from sohx.pedestrians import Group as Group
    from sohx.pedestrians import Pedestrians as Pedestrians
    from sohx.pedestrians import Stair as Stair
    from sohx.pedestrians import Staircase as Staircase
    from sohx.pedestrians import Walking as Walking
    from sohx.pedestrians import Zone as Zone
    from sohx.pedestrians.floorplan import FloorPlan as FloorPlan
    from sohx.pedestrians.trajectories import read_trajectories as read_trajectories
    from sohx.pressure import Pressure as Pressure
    from sohx.pressure import register_pressure as register_pressure
    from sohx.simulation import Simulation as Simulation
    from sohx.space.grid import Grid as Grid
    from sohx.space.grid import Inflow as Inflow
    from sohx.space.timed import Timeline as Timeline
    from sohx.stencils.storage import Parameter as Parameter
    from sohx.store import open as open
    from sohx.sweeps import sweep as sweep

sys.meta_path.insert(0, moved.MovedModules())

# Loaded on first use, so that `sohx --help` starts at once.
_HOMES = {
    "Building": "sohx.pedestrians",
    "Crowd": "sohx.models",
    "Door": "sohx.pedestrians",
    "Euler": "sohx.models",
    "FloorPlan": "sohx.pedestrians.floorplan",
    "Grid": "sohx.space.grid",
    "Group": "sohx.pedestrians",
    "Inflow": "sohx.space.grid",
    "Model": "sohx.models",
    "Parameter": "sohx.stencils.storage",
    "Pedestrians": "sohx.pedestrians",
    "Pressure": "sohx.pressure",
    "SOH": "sohx.models",
    "Simulation": "sohx.simulation",
    "Stair": "sohx.pedestrians",
    "Staircase": "sohx.pedestrians",
    "Timeline": "sohx.space.timed",
    "Walking": "sohx.pedestrians",
    "Zone": "sohx.pedestrians",
    "fit": "sohx.fitting",
    "load_case": "sohx.cases",
    "load_field": "sohx.inputs.files",
    "load_fields": "sohx.inputs.files",
    "open": "sohx.store",
    "output": "sohx.models.outputs",
    "read_trajectories": "sohx.pedestrians.trajectories",
    "register_model": "sohx.models",
    "register_pressure": "sohx.pressure",
    "sweep": "sohx.sweeps",
}
_SUBMODULES = ("analysis", "backends", "exact", "notation", "plotting")

__all__ = ["BackendError", "InputError", "RunError", "SohxError"]
__all__ += [name for name in _HOMES if name != "open"]  # a star import must not hide the built-in


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _SUBMODULES or f"sohx.{name}" in moved.MOVED:
        return import_module(f"sohx.{name}")
    raise AttributeError(f"module 'sohx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_HOMES, *_SUBMODULES, "__version__"})
