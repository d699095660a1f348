"""The mill: a flock that circles for ever."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sohx.arguments import flag, number
from sohx.errors import InputError
from sohx.exact.arguments import densities, finite_array, require_free_flock
from sohx.exact.integrals import SoundIntegral

if TYPE_CHECKING:
    from sohx.models import SOH


def mill(
    model: "SOH",
    x: Any,
    y: Any,
    *,
    density: float,
    radius: float,
    centre: tuple[float, float] = (0.0, 0.0),
    clockwise: bool = False,
) -> dict[str, np.ndarray]:
    """`rho`, `omega_x` and `omega_y` of the steady mill that has `density` at `radius`.

    It solves λ p′(ρ) dρ/dr = cρ/r. For γ > 1 and c > 0 its core is empty, and Ω is (0, 0) there.
    """
    require_free_flock(model)
    densities("density", number("density", density), model.pressure, empty=False)
    radius = number("radius", radius, above=0)
    if (middle := finite_array("centre", centre)).shape != (2,):
        raise InputError(f"centre must be a pair (x, y), not {centre!r}")
    east, north = np.broadcast_arrays(finite_array("x", x) - middle[0], finite_array("y", y) - middle[1])
    distances, places = np.unique(np.hypot(east, north), return_inverse=True)
    with np.errstate(divide="ignore"):
        enthalpy = model.c / model.lam * np.log(distances / radius) if model.c else 0 * distances
    rho = SoundIntegral(model.pressure, 2, density).density(enthalpy)[places].reshape(east.shape)
    angle = np.arctan2(north, east)
    length = np.where(rho > 0, -1.0 if flag("clockwise", clockwise) else 1.0, 0.0)
    return {"rho": rho, "omega_x": -length * np.sin(angle), "omega_y": length * np.cos(angle)}
