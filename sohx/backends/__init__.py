"""Where fields live and how kernels run. Backends are imported only when asked for."""

from importlib import import_module
from typing import Any

from sohx.arguments import choice
from sohx.backends.base import Backend
from sohx.backends.eager import ArrayApiBackend
from sohx.errors import InputError

__all__ = ["BACKEND_NAMES", "ArrayApiBackend", "Backend", "get_backend"]

_CLASSES = {"numba": "NumbaBackend", "numpy": "NumpyBackend", "cupy": "CupyBackend"}
BACKEND_NAMES = tuple(_CLASSES)


def get_backend(backend: str | Backend = "numba", **options: Any) -> Backend:
    """The backend of that name, as in `get_backend("numba", threads=4)`. A backend object passes through."""
    if isinstance(backend, Backend):
        return backend
    name = choice("backend", backend, BACKEND_NAMES)
    if name != "numba" and "threads" in options:
        raise InputError(f"threads applies to the numba backend only, not to {name}")
    return getattr(import_module(f"sohx.backends.{name}_backend"), _CLASSES[name])(**options)
