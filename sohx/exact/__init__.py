"""Exact solutions, to test a scheme or to start a run from."""

from sohx.exact.dispersion import SmallWaves, small_waves
from sohx.exact.euler import EulerRiemann
from sohx.exact.mills import mill
from sohx.exact.waves import (
    characteristic_speeds,
    rarefaction_curve,
    rarefaction_fan,
    shock_curve,
    simple_wave,
)

__all__ = [
    "EulerRiemann",
    "SmallWaves",
    "characteristic_speeds",
    "mill",
    "rarefaction_curve",
    "rarefaction_fan",
    "shock_curve",
    "simple_wave",
    "small_waves",
]
