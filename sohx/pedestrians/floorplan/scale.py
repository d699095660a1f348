"""The unit and the storey of a drawing, neither of which is guessed."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.inputs.units import length_in_metres
from sohx.pedestrians.floorplan.messages import listed
from sohx.pedestrians.floorplan.options import PlanOptions
from sohx.pedestrians.floorplan.shapes import PRECISION

_PLAUSIBLE = (2.5, 1000.0)  # m: the longer side of a plan
#: In metres. Shapes whose heights differ by no more than this are on one storey.
STEP = 0.5
_GIVE_UNIT = 'Give the unit that it was drawn in, as in unit = "mm", "cm", "m", "in" or "ft"'


def unit_size(name: str, stated: float | None, options: PlanOptions) -> float:
    """The metres in one unit. `stated` is what the file says."""
    if options.unit is None:
        if stated is None:
            raise InputError(f"{name} does not state its unit. {_GIVE_UNIT}.")
        return stated
    size = length_in_metres(options.unit)
    if stated is not None and not math.isclose(size, stated, rel_tol=1e-4):
        warn(f"{name} says that its unit is {stated:g} m, but is read with unit = {options.unit!r}.")
    return size


def require_plausible(name: str, shapes: Sequence[Geometry], size: float, options: PlanOptions) -> None:
    """CAD programs state a unit whether or not the author drew in it. The user's own word is believed."""
    width, height = np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0)
    if options.unit is None and not _PLAUSIBLE[0] <= max(width, height) < _PLAUSIBLE[1]:
        raise InputError(
            f"{name} has a unit of {size:g} m, which makes it {width:.4g} m by {height:.4g} m. That is "
            f"unlikely for a floor. {_GIVE_UNIT}."
        )


def on_level(name: str, heights: np.ndarray, options: PlanOptions) -> np.ndarray:
    """Which shapes lie on the storey that was chosen. `heights` has the lowest and highest z of each."""
    if options.level is None and np.ptp(heights) <= STEP:
        return np.ones(len(heights), dtype=bool)
    flat = heights[np.ptp(heights, axis=1) <= STEP, 0]
    found = listed(np.unique((flat if len(flat) else heights).round(2)) + 0.0, "{:g}".format)
    if options.level is None:
        low, high = heights.min() + 0.0, heights.max() + 0.0
        raise InputError(
            f"{name} has shapes at the heights {found} m, and sohx runs on one storey. Choose it, as in "
            f"level = {low:g}, or lay a range of heights flat, as in level = [{low:g}, {high:g}]."
        )
    low, high = (
        options.level if isinstance(options.level, tuple) else options.level + STEP * np.array([-1, 1])
    )
    slack = 1000 * PRECISION  # heights are quoted to the user in round figures
    kept = (heights[:, 0] >= low - slack) & (heights[:, 1] <= high + slack)
    if not kept.any():
        raise InputError(f"level = {options.level} takes nothing of {name}, whose heights are {found} m.")
    return kept
