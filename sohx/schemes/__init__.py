"""How one step is taken, for any model, as formulas on whole fields."""

from sohx.schemes import compact, degond_hua
from sohx.schemes.base import Scheme

SCHEMES: dict[str, Scheme] = {scheme.name: scheme for scheme in (compact.SCHEME, degond_hua.SCHEME)}

__all__ = ["SCHEMES", "Scheme"]
