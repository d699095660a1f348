"""Random fields that depend on the seed and the place alone, however the grid is split over ranks."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from sohx.arguments import choice, integer, number
from sohx.cases.scope import Scope
from sohx.cases.tables import check_keys
from sohx.errors import InputError

_KEYS = ("amplitude", "distribution", "size", "seed", "pattern")


def build_noise(
    where: str, value: Any, scope: Scope, pattern: str
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Noise that is constant on squares. Noises share their numbers if they share seed and `pattern`."""
    table = check_keys(where, value, _KEYS, required=("amplitude",))
    amplitude = number(f"{where}.amplitude", table["amplitude"])
    law = choice(f"{where}.distribution", table.get("distribution", "uniform"), ("uniform", "normal"))
    size = number(f"{where}.size", table.get("size", 0), at_least=0)
    seed = integer(f"{where}.seed", table.get("seed", scope.seed))
    pattern = table.get("pattern", pattern)
    if not isinstance(pattern, str):
        raise InputError(f"{where}.pattern must be a name in quotes, not {pattern!r}")
    stream, grid = zlib.crc32(pattern.encode()), scope.grid

    def noise(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        columns, rows = np.broadcast_arrays(
            _square(x, grid.x, max(size, grid.dx)), _square(y, grid.y, max(size, grid.dy))
        )
        used, row_of = np.unique(rows, return_inverse=True)
        uniform = np.array([_uniform_row(seed, stream, int(row), int(columns.max()) + 1) for row in used])
        drawn = uniform[row_of.reshape(rows.shape), columns]
        if law == "normal":
            from scipy.special import ndtri

            return amplitude * ndtri(drawn)
        return amplitude * (2 * drawn - 1)

    return noise


def _square(points: np.ndarray, extent: tuple[float, float], size: float) -> np.ndarray:
    """Which square each point is in, counted from the low side."""
    low, high = extent
    last = max(np.ceil((high - low) / size - 1e-9) - 1, 0)
    return np.clip(np.floor((points - low) / size + 1e-9), 0, last).astype(int)


def _uniform_row(seed: int, stream: int, row: int, count: int) -> np.ndarray:
    """Numbers in (0, 1) from raw bits, which NumPy keeps the same between versions, unlike its samplers."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(stream, row))).random_raw(count)
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52
