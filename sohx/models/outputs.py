"""Further variables that a model works out from the flow for each frame."""

from collections.abc import Callable
from typing import Any, TypeVar

from sohx.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])


def output(description: str, units: str = "1") -> Callable[[F], F]:
    """Make a model's method of the flow a variable of every frame, under the method's name."""
    if not (isinstance(description, str) and isinstance(units, str)):
        raise InputError('output takes a description, and perhaps units, as in: @sohx.output("the speed")')

    def mark(method: F) -> F:
        method.sohx_output = (description, units)  # type: ignore[attr-defined]
        return method

    return mark


def declared_outputs(model: Any) -> dict[str, tuple[str, str]]:
    """The description and the units of each, by name."""
    members = {name: member for cls in type(model).__mro__[::-1] for name, member in vars(cls).items()}
    return {name: member.sohx_output for name, member in members.items() if hasattr(member, "sohx_output")}
