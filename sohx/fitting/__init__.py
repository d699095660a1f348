"""Tuning the numbers of a case to measured data."""

from sohx.fitting.driver import fit
from sohx.fitting.result import Fit

__all__ = ["Fit", "fit"]
