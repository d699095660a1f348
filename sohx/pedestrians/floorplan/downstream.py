"""The routine that carries a value down a stream, for `streams`."""

from typing import Any


def carry(count: int, values: Any, gain: Any, kept: Any, shares: Any, order: Any, neighbours: Any) -> None:
    """Each cell, in `order`, takes its shares of its neighbours' values, adds its gain and keeps a part."""
    for place in range(count):
        cell = order[place]
        value = gain[cell]
        for side in range(4 * cell, 4 * cell + 4):
            if shares[side] > 0:
                value += shares[side] * values[neighbours[side]]
        values[cell] = kept[cell] * max(value, 0.0)
