"""Checks of the arguments that the exact solutions share."""

from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.models.answers import has_terms, varies
from sohx.models.base import Model
from sohx.pressure import Pressure


def finite_array(name: str, values: Any) -> np.ndarray:
    """`values` as an array of finite floats."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, not {values!r}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return array


def densities(name: str, values: Any, pressure: Pressure, *, empty: bool) -> np.ndarray:
    """`values` as an array of densities below the limit, which may be zero if `empty`."""
    rho = finite_array(name, values)
    limit = pressure.limit
    bad = (rho >= limit) | (rho < 0 if empty else rho <= 0)
    if bad.any():
        raise InputError(f"{name} must lie in {'[' if empty else '('}0, {limit:g}), not {rho[bad].flat[0]:g}")
    return rho


def require_pressure(name: str, pressure: Any) -> None:
    """Refuse a law under which sound does not travel."""
    if not isinstance(pressure, Pressure):
        raise InputError(f"{name} must be a sohx.Pressure, not {pressure!r}")
    if pressure.varies:
        raise InputError(f"{name} has a field for rho_max, but this solution holds only for a number")
    if pressure.epsilon == 0 and pressure.kappa == 0:
        raise InputError(f"{name} is zero everywhere. Give it a positive epsilon or kappa.")


def require_free_flock(model: Any) -> None:
    """Refuse a model to which the exact SOH solutions do not apply."""
    if not all(hasattr(model, name) for name in ("c", "lam", "speed", "pressure")):
        raise InputError(f"model must be a sohx.SOH, not {type(model).__name__}")
    if model.force is not None or model.potential is not None:
        raise InputError("model has a force or a potential, but this solution holds only without one")
    if isinstance(model, Model) and (has_terms(model) or varies(model)):
        raise InputError(
            "model has added terms or a speed that varies, but this solution holds only without them. "
            "sohx.exact.small_waves takes any model."
        )
    if model.lam <= 0:
        raise InputError(f"model.lam must be positive for this solution, not {model.lam:g}")
    require_pressure("model.pressure", model.pressure)
