"""Modules under the names that they had in an earlier release, so that programs written for it still run."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "sohx.analysis.evacuation": "sohx.pedestrians.measures",
    "sohx.backends.laplacian": "sohx.stencils.laplacian",
    "sohx.backends.marching": "sohx.pedestrians.floorplan.marching",
    "sohx.backends.operations": "sohx.stencils.kernels",
    "sohx.backends.storage": "sohx.stencils.storage",
    "sohx.backends.tracing": "sohx.stencils.tracing",
    "sohx.cases.pedestrians": "sohx.pedestrians.plugin",
    "sohx.domain": "sohx.space.domain",
    "sohx.fields": "sohx.space.sampling",
    "sohx.floorplan": "sohx.pedestrians.floorplan",
    "sohx.grid": "sohx.space.grid",
    "sohx.mesh": "sohx.space.slab",
    "sohx.models.pedestrians": "sohx.pedestrians",
    "sohx.plotting.plan": "sohx.pedestrians.drawing",
    "sohx.ranks": "sohx.machine.ranks",
    "sohx.trajectories": "sohx.pedestrians.trajectories",
    "sohx.validation": "sohx.arguments",
}
_RENAMED = {"sohx.mesh": {"Mesh": "Slab"}}


class MovedModules:
    """An import hook. The old name gives the very module that the new one does, and nothing loads before."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if name == old or name.startswith(f"{old}."):
                return ModuleSpec(name, self, loader_state=new + name.removeprefix(old))  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, stand_in: ModuleType) -> None:
        assert stand_in.__spec__ is not None
        module = sys.modules[stand_in.__name__] = import_module(stand_in.__spec__.loader_state)
        for old, new in _RENAMED.get(stand_in.__name__, {}).items():
            setattr(module, old, getattr(module, new))
