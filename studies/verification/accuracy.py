"""Errors against smooth exact solutions."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

import sohx
from sohx import exact
from studies.verification.runs import LINEAR, SCHEMES, advance

CLASSICAL, CONGESTED = "classical", "congested"
MODELS = {
    CLASSICAL: sohx.SOH(c=0.6, lam=1, pressure=LINEAR),
    # At ρ = 0.7, nine tenths of this law's slope is in the implicit part.
    CONGESTED: sohx.SOH(c=1, lam=1, pressure=sohx.Pressure(epsilon=0.025, kappa=0.1)),
}
_FIELDS = ("rho", "omega_x", "omega_y")
_DENSITY, _ANGLE = 0.7, 1.0
_WAVE_TIME = 0.25


def _error(
    run: dict[str, np.ndarray], truth: dict[str, np.ndarray], where: np.ndarray | bool = True
) -> float:
    """The mean absolute error, summed over ρ and both components of Ω."""
    return float(sum(abs(run[name] - truth[name]).mean(where=where) for name in _FIELDS))


def mill_error(scheme: str, law: str, cells: int) -> float:
    """In a ring that no wave from the singular centre or the sides of the box has reached."""
    grid = sohx.Grid(nx=cells, ny=cells, x=(-2, 2), y=(-2, 2), boundary="open")
    x, y = np.meshgrid(grid.x_centres, grid.y_centres)
    mill = exact.mill(MODELS[law], x, y, density=_DENSITY, radius=1)
    frame = advance(sohx.Simulation(MODELS[law], grid, mill, **SCHEMES[scheme]), 0.2)
    return _error(frame, mill, abs(np.hypot(x, y) - 1.05) < 0.2)


def _wave(law: str, along: np.ndarray, t: float) -> dict[str, np.ndarray]:
    places, index = np.unique(along.round(13) % 1, return_inverse=True)
    wave = exact.simple_wave(
        MODELS[law], (_DENSITY, _ANGLE), lambda s: _ANGLE + 0.05 * np.sin(2 * np.pi * s), 1, places, t
    )
    return {name: values[index].reshape(along.shape) for name, values in wave.items()}


@cache
def _oblique_wave(law: str, cells: int, t: float) -> tuple[sohx.Grid, dict[str, np.ndarray]]:
    """A wave of unit length that runs along (3, 4), in the smallest box that it repeats in."""
    grid = sohx.Grid(nx=cells, ny=cells, x=(0, 1 / 0.6), y=(0, 1 / 0.8))
    wave = _wave(law, 0.6 * grid.x_centres + 0.8 * grid.y_centres[:, None], t)
    along, across = wave["omega_x"], wave["omega_y"]
    return grid, wave | {"omega_x": 0.6 * along - 0.8 * across, "omega_y": 0.8 * along + 0.6 * across}


def wave_error_and_time(scheme: str, law: str, cells: int) -> tuple[float, float]:
    """The error of a nonlinear wave that crosses the grid obliquely, and the seconds spent stepping."""
    simulation = sohx.Simulation(MODELS[law], *_oblique_wave(law, cells, 0), **SCHEMES[scheme])
    start = time.perf_counter()
    frame = advance(simulation, _WAVE_TIME)
    seconds = time.perf_counter() - start
    return _error(frame, _oblique_wave(law, cells, _WAVE_TIME)[1]), seconds


def wave_error(scheme: str, law: str, cells: int) -> float:
    return wave_error_and_time(scheme, law, cells)[0]


PROBLEMS: dict[str, Callable[[str, str, int], float]] = {"mill": mill_error, "wave": wave_error}


def implicit_share() -> float:
    """The part of the congested law's slope that the schemes treat implicitly."""
    law = MODELS[CONGESTED].pressure
    return float(replace(law, kappa=0).derivative(_DENSITY) / law.derivative(_DENSITY))


def small_wave_speeds(model: sohx.SOH) -> tuple[list[float], list[float]]:
    """The speeds at which the phases of a slow and a fast wave move under the default scheme, and ξ±."""
    grid, t, measured = sohx.Grid(nx=256), 0.1, []
    theta = _ANGLE + 1e-4 * np.sin(2 * np.pi * grid.x_centres[None])
    for family in (-1, 1):
        rho = exact.rarefaction_curve(model, (_DENSITY, _ANGLE), theta, family).rho
        later = advance(sohx.Simulation(model, grid, {"rho": rho, "theta": theta}), t)["rho"]
        measured.append(float(np.angle(np.fft.rfft(rho[0])[1] / np.fft.rfft(later[0])[1]) / (2 * np.pi * t)))
    return measured, [float(speed) for speed in exact.characteristic_speeds(model, _DENSITY, _ANGLE)]
