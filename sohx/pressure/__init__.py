"""Pressure laws, and their split into an explicit and an implicit part.

Near jamming a density has too few digits left to fix a pressure, so the formulas work with the
crowding z = 1 / (1/ρ − 1/ρ*), which runs from 0 in vacuum to infinity in a jam.
"""

from sohx.pressure.formula import Value
from sohx.pressure.laws import OwnPressure, Pressure
from sohx.pressure.registry import register_pressure
from sohx.pressure.split import Split, SplitPressure, split_of
from sohx.pressure.usable import require_honoured, require_resolvable

__all__ = [
    "OwnPressure",
    "Pressure",
    "Split",
    "SplitPressure",
    "Value",
    "register_pressure",
    "require_honoured",
    "require_resolvable",
    "split_of",
]
