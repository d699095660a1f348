"""What models add to the analysis and the pictures of their results."""

from collections.abc import Callable, Iterator
from typing import Any

import xarray as xr

from sohx.analysis.geometry import setting
from sohx.cases.plugin import Plugin, plugin_for
from sohx.models import model_names


def plugin_of(ds: xr.Dataset) -> Plugin:
    return plugin_for(setting(ds, "model", "name"))


def candidates(ds: xr.Dataset) -> list[Plugin]:
    """The dataset's own plug-in. Data that no known model made, such as recordings, may suit any."""
    own = plugin_of(ds)
    return [own] if own.model else [plugin_for(name) for name in model_names()]


def added_measures(ds: xr.Dataset) -> Iterator[tuple[str, Callable[..., Any]]]:
    """Those of the dataset's model, and then those of the others, which say what they lack."""
    yield from plugin_of(ds).measures().items()
    for name in model_names():
        yield from plugin_for(name).measures().items()
