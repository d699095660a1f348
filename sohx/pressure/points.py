"""A law through a table of points."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sohx.errors import InputError
from sohx.pressure.symbols import choose

MOST_POINTS = 64  # kernels cannot look values up, so each point adds to the work in every cell


def through_points(table: Any, limit: float) -> Callable[[Any], Any]:
    """log p as a rising cubic spline of log z, and straight beyond the ends: a power of z is met exactly.

    Raises an InputError that goes on from "the law ...".
    """
    from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

    rho, pressure = _columns(table, limit)
    in_vacuum = float(pressure[0]) if rho[0] == 0 else 0.0
    x, y = np.log(rho[rho > 0] / (1 - rho[rho > 0] / limit)), np.log(pressure[rho > 0] - in_vacuum)
    secants = np.diff(y) / np.diff(x) if len(x) > 1 else np.ones(1)
    pieces = [(x[0], 0.0, 0.0, secants[0], y[0])]  # where each begins, and its coefficients
    if len(x) > 1:
        slopes = [secants[0], *PchipInterpolator(x, y)(x[1:-1], 1), secants[-1]]
        pieces += zip(x, *CubicHermiteSpline(x, y, slopes).c, strict=False)
        pieces.append((x[-1], 0.0, 0.0, secants[-1], y[-1]))

    def law(rho: Any) -> Any:
        height, piece = np.log(rho / (1 - rho / limit) if math.isfinite(limit) else rho), pieces[0]
        for following in pieces[1:]:
            piece = tuple(choose(height, following[0], *pair) for pair in zip(piece, following, strict=True))
        start, a, b, c, d = piece
        way = height - start
        return in_vacuum + choose(0, rho, np.exp(((a * way + b) * way + c) * way + d), 0)

    return law


def _columns(table: Any, limit: float) -> tuple[np.ndarray, np.ndarray]:
    try:
        points = np.asarray(table)
    except ValueError:
        points = np.empty(0)
    if points.dtype.kind not in "iuf" or points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise InputError(
            f"must be a list of finite [density, pressure], as in [[0.5, 0.1], [0.9, 2]], not {table!r:.60}"
        )
    if len(points) > MOST_POINTS:
        raise InputError(f"has {len(points)} points. Keep {MOST_POINTS} at most; a spline joins them.")
    rho, pressure = points.astype(float).T
    faults = {
        "has a negative value": (rho < 0) | (pressure < 0),
        f"reaches rho_max = {limit:g}, where no pressure is finite,": rho >= limit,
        "must list densities in rising order, but does not": np.append(False, np.diff(rho) <= 0),
        "must rise with density, but does not": (np.diff(pressure, prepend=0) <= 0) & (rho > 0),
    }
    for fault, bad in faults.items():
        if bad.any():
            raise InputError(f"{fault} at the point [{rho[bad][0]:g}, {pressure[bad][0]:g}]")
    if not (rho > 0).any():
        raise InputError("needs a point with a density above 0")
    return rho, pressure
