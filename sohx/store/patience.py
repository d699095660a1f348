"""On Windows and its disks under WSL, a reader or a virus scanner blocks a file for a moment."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")

_PAUSES = tuple(0.002 * 2**n for n in range(10))  # two seconds in all


def patiently(
    operation: Callable[..., Result], *arguments: Any, despite: type[Exception] = PermissionError
) -> Result:
    """Call `operation`, and for a moment try again if it is refused."""
    for pause in _PAUSES:
        try:
            return operation(*arguments)
        except despite:
            time.sleep(pause)
    return operation(*arguments)
