"""The base of sohx's own models that take a force. Every other `Model` is given the same two keys."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from sohx.models.base import Model
from sohx.models.exterior import ExteriorForce, force_key, potential_key

__all__ = ["ExteriorForce", "Steered"]


@dataclass(frozen=True)
class Steered(Model):
    """A model that an exterior `force` (a pair of fields) or `potential` (a field) accelerates."""

    takes_force = True

    _: KW_ONLY
    force: Any = force_key()
    potential: Any = potential_key()
