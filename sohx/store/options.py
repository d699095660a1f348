"""When a run takes its frames, and where they are kept."""

from dataclasses import dataclass
from typing import Any, Literal

from sohx.errors import InputError
from sohx.keys import REQUIRED, Kind, key
from sohx.keys.kinds import PATH, one_or_list


def _names(name: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple):
        raise InputError(f"{name} must be a list in square brackets, not {value!r}")
    if not all(isinstance(item, str) for item in names):
        raise InputError(f'{name} must be a list of names, such as ["rho"], not {value!r}')
    return list(names)


_NAMES = Kind("list of names", one_or_list({"type": "string"}), _names)


@dataclass(frozen=True)
class RunOptions:
    """The keywords of `Simulation.run`, and the table [run]."""

    t_end: float = key(REQUIRED, "The time at which the run ends", at_least=0)
    every: float | None = key(None, "The time between frames", otherwise="only the first and last", above=0)
    output: Any = key(
        None, "A zarr store, or its fsspec URL", otherwise="memory; `NAME.zarr` for `sohx run`", kind=PATH
    )
    variables: Any = key(
        None, "The fields to keep. Counts and obstacles are always kept", otherwise="all", kind=_NAMES
    )
    precision: Literal["float64", "float32"] | None = key(
        None, "The type in which fields are stored", otherwise="that of the simulation"
    )
    resume: bool = key(False, "Go on from the last frame of `output`, or start afresh if there is none")
    overwrite: bool = key(False, "Replace `output` if it is a sohx store")
    progress: bool | None = key(None, "Show a bar", otherwise="only on a terminal")
    storage_options: dict | None = key(None, "Passed to fsspec")
    attrs: dict | None = key(None, "Further attributes of the dataset: text, numbers, lists and tables")
