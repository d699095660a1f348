"""The range and the colours of a quantity."""

import dask
import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap

from sohx.analysis.geometry import limit_varies, setting
from sohx.analysis.plugins import plugin_of

_DENSITIES = ("density", "rho")
_SIGNED = ("vorticity", "density_difference", "flow_difference", "omega_", "q_", "w_")
# Black is kept for the last few percent, so that a jam stands out from a herd that is merely dense.
_UP_TO_JAM = ListedColormap(
    colormaps["magma_r"](np.interp(np.linspace(0, 1, 256), [0, 0.92, 1], [0, 0.76, 1]))
)


def extremes(field: xr.DataArray) -> tuple[float, float]:
    """The least and greatest finite value, in one pass over the chunks."""
    finite = field.astype(float).where(np.isfinite(field))
    low, high = dask.compute(finite.fillna(np.inf).min(), finite.fillna(-np.inf).max())
    return (float(low), float(high)) if low <= high else (0.0, 1.0)


def least_density_scale(ds: xr.Dataset) -> float:
    """What the highest density is taken to be at least, so that the traces on an empty floor are no crowd."""
    return plugin_of(ds).least_density_scale or 1e-6 * (_density_limit(ds) or 0.0)


def _density_limit(ds: xr.Dataset) -> float | None:
    if limit_varies(ds):
        return extremes(ds["rho_max"])[1] if "rho_max" in ds else None
    law = setting(ds, "model", "pressure") or {}
    return law.get("rho_max") if law.get("epsilon") != 0 else None  # None too where a sweep varies it


def colour_scale(ds: xr.Dataset, field: xr.DataArray) -> tuple[str | Colormap, tuple[float, float]]:
    """A colour map and its limits: from zero, or symmetric about zero for a signed quantity."""
    low, high = extremes(field)
    if field.name in (*_DENSITIES, "density_difference"):
        high = max(high, least_density_scale(ds))
    if field.name not in _DENSITIES and (str(field.name).startswith(_SIGNED) or low < -1e-6 * abs(high)):
        reach = max(-low, high) or 1.0
        return "RdBu_r", (-reach, reach)
    limit = 1.0 if field.name == "filling" else _density_limit(ds) if field.name in _DENSITIES else None
    if limit and 0.75 < high / limit < 1:
        # Under a limit that varies, no one density is a jam.
        return "magma_r" if field.name in _DENSITIES and limit_varies(ds) else _UP_TO_JAM, (0.0, limit)
    return "magma_r", (0.0, high if high > 0 else 1.0)


def padded(low: float, high: float) -> tuple[float, float]:
    """Axis limits with a margin, which do not blow round-off up into a signal."""
    margin = max(0.06 * (high - low), 1e-3 * max(abs(low), abs(high))) or 1.0
    return low - margin, high + margin
