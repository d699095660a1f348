"""Laws that a run must refuse, although they are laws."""

from contextlib import suppress

import numpy as np

from sohx.errors import InputError
from sohx.pressure.laws import OwnPressure, Pressure

_ROUNDINGS_IN_A_GAP = 1000


def require_resolvable(law: Pressure, dtype: np.dtype, pressure: float) -> None:
    """Refuse a law whose jams, at about this `pressure`, lie closer to ρ* than `dtype` can tell."""
    pressure = min(pressure, 1.0)  # released programs were held to no more; the solve reports what fails
    least_gap = _ROUNDINGS_IN_A_GAP * float(np.finfo(dtype).eps)
    if isinstance(law, OwnPressure):
        if law.has_limit and (reached := float(law.total(law.scale * (1 - least_gap)))) < pressure:
            wider = ", or use dtype='float64'" * (dtype == np.float32)
            raise InputError(
                f"{law.label} rises too late for {dtype.name}: it is only {reached:.3g} a fraction "
                f"{least_gap:.1e} below rho_max, so rounding cannot tell a jam from rho_max. Make it "
                f"{1.05 * pressure / reached:.2g} times as large there{wider}."
            )
        return
    smallest = pressure * (least_gap / law.scale) ** law.gamma
    if 0 < law.epsilon < smallest:
        gap = law.scale * (law.epsilon / pressure) ** (1 / law.gamma)
        wider = " or dtype='float64'" if dtype == np.float32 else " or a larger gamma"
        raise InputError(
            f"epsilon = {law.epsilon:g} is too small for {dtype.name} with gamma = {law.gamma:g}: a jam "
            f"would lie within a fraction {gap:.1e} of rho_max, which rounding cannot tell from rho_max. "
            f"Use epsilon >= {1.05 * smallest:.2g}{wider}."
        )


def require_honoured(law: Pressure) -> None:
    """Refuse a subclass whose methods give another law than its parameters do, which are all a run reads."""
    base = OwnPressure if isinstance(law, OwnPressure) else Pressure
    rho = law.scale * np.linspace(0, 1, 1000, endpoint=False)[1:] * (1 if law.has_limit else 10)
    for name in ("total", "derivative", "density"):
        if getattr(type(law), name) is getattr(base, name):
            continue
        with np.errstate(all="ignore"), suppress(Exception):  # one that raises is another law too
            given = base.total(law, rho) if name == "density" else rho  # type: ignore[arg-type]
            if np.allclose(getattr(law, name)(given), getattr(base, name)(law, given), rtol=1e-9, atol=0):
                continue
        raise InputError(
            f"pressure: {type(law).__name__} overrides {name}(), which a run would ignore. Give the law as "
            "one function of the density, as in sohx.Pressure.of(lambda rho: 4 * rho)."
        )
