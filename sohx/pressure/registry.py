"""Laws by name: those registered in this process, and those of installed packages."""

from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

from sohx.arguments import suggestion
from sohx.errors import InputError

ENTRY_POINT_GROUP = "sohx.pressures"

registered: dict[str, Callable[..., Any]] = {}


def register_pressure(name: str, function: Callable[..., Any] | None = None, /) -> Any:
    """Make a function of the density known to case files, as `law = "name"`.

    Use as `@register_pressure("name")` or `register_pressure("name", function)`. Doing so again replaces it.
    """
    if not isinstance(name, str) or not name:
        raise InputError(f'register_pressure needs a name first, such as "my-law", not {name!r:.60}')
    if function is None:
        return partial(register_pressure, name)
    if not callable(function):
        raise InputError(f"register_pressure needs a function of the density, not {function!r:.60}")
    registered[name] = function
    return function


def get_law(name: str) -> Callable[..., Any]:
    """Raises an InputError that goes on from "the law ..."."""
    if name in registered:
        return registered[name]
    installed = metadata.entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        known = [*registered, *sorted(installed.names)]
        raise InputError(
            "is not registered, and text is never evaluated. Give a table of points, or name a function with "
            f"sohx.register_pressure. {suggestion(name, known) if known else ''}".strip()
        )
    try:
        return installed[name].load()
    except Exception as error:
        raise InputError(f"({installed[name].value}) does not load: {error}") from error
