"""A model's continuous equations, but for `relax`, on fields that vary along one wave."""

from numbers import Real
from typing import Any, NoReturn

import numpy as np

from sohx.errors import InputError
from sohx.models import answers
from sohx.models.base import Model
from sohx.models.flow import Flow, LocalFlow
from sohx.models.state import Carried, Conserved, Primitive
from sohx.pressure import split_of
from sohx.stencils.parts import Value, Vector, each, outer, total

PHASES = np.arange(8) * (np.pi / 4)  # enough to keep a wave apart from its harmonics up to the sixth


class WaveFlow(Flow):
    """Fields are arrays of (wave, phase), and their derivatives are those of their Fourier series."""

    def __init__(self, model: Model, state: Primitive, k: Vector) -> None:
        LocalFlow.__init__(self, state, model.carried)
        self._k = k

    @property
    def time(self) -> Value:
        _refuse("the time")

    @property
    def spacing(self) -> tuple[float, ...]:
        _refuse("the size of the cells")

    def field(self, given: Any) -> Value:
        return float(given) if isinstance(given, Real) else _refuse("the place")

    def grad(self, f: Value) -> Vector:
        return outer(self._k, each(_by_phase, self._filled(f)))

    def div(self, flux: Vector) -> Value:
        return self.grad(flux[0]).x + self.grad(flux[1]).y

    def laplacian(self, f: Value) -> Value:
        return self.div(self.grad(f))

    def diffusion(self, coefficient: Value, f: Value) -> Value:
        return self.div(Vector(*(coefficient * part for part in self.grad(f))))

    def diffusion_rate(self, coefficient: Value) -> Value:
        _refuse("the size of the cells")


def rates(model: Model, state: Primitive, k: Vector, density: np.ndarray) -> Primitive:
    """∂/∂t of ρ, u and the carried fields, with the pressure law replaced by its tangent at a `density`."""
    flow, (rho, u, carried) = WaveFlow(model, state, k), state
    _, lam, speed = map(float, model.coefficients())
    m, c, b = answers.coefficients(model, state)
    drift = answers.mass_flux(model, flow)
    mass, momentum = speed * m * rho * u + drift, speed * c * rho * u + drift
    transport = Conserved(
        flow.div(mass),
        flow.div(outer(momentum, u)),
        Carried([flow.div(mass * w) for w in carried]),
    )

    background, background_slope = split_of(model.pressure, 0.0, False).explicit(np, density)
    singular_slope, rise = model.pressure.derivative(density) - background_slope, total(rho) - density
    pressure = b * (background + background_slope * rise) + singular_slope * rise
    share = rho / total(rho) if model.shares_by_density() else 1.0
    force = rho * _acceleration(model) - speed * lam * share * flow.grad(pressure)

    gain = answers.sources(model, flow, state) - transport
    return Primitive(
        gain.rho, (gain.q + force - gain.rho * u) / rho, (gain.carried - gain.rho * carried) / rho
    )


def _acceleration(model: Any) -> Vector:
    force, potential = (model.force, model.potential) if model.is_steered else (None, None)
    parts = (0, 0) if force is None else force
    uniform = isinstance(parts, list | tuple | np.ndarray) and all(isinstance(part, Real) for part in parts)
    if not uniform or not isinstance(potential, Real | None):
        raise InputError("small waves need a force that is a pair of numbers, and no potential")
    return Vector(*map(float, parts))


def _by_phase(values: np.ndarray) -> np.ndarray:
    series = np.fft.rfft(values - values[..., :1])
    return np.fft.irfft(1j * np.arange(series.shape[-1]) * series)


def _refuse(what: str) -> NoReturn:
    raise InputError(f"it depends on {what}, and small waves need terms that depend on the fields alone")
