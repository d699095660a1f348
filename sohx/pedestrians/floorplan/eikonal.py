"""The routine behind `marching.march`, which says what its arrays hold."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

subroutine: Any = register_jitable(error_model="numpy")
_SETTLED = -2  # in place of a slot, which is −1 until the front arrives


def march(
    count: int, times: Any, lengths: Any, slowness: Any, descent: Any, neighbours: Any, heap: Any, slot: Any
) -> None:
    """Settle the cells nearest first. `heap` holds those on the front, and `slot` each one's place in it."""
    size = 0
    for cell in range(count):
        if times[cell] < np.inf:
            _rise(heap, slot, times, cell, size)
            size += 1
    while size:
        nearest = heap[0]
        size -= 1
        _sink(heap, slot, times, heap[size], size)
        slot[nearest] = _SETTLED
        for side in range(4):
            cell = neighbours[4 * nearest + side]
            if cell < 0 or slot[cell] == _SETTLED:
                continue
            cost = slowness[cell]
            a, h, sign_x = _upwind(times, slot, neighbours, lengths, cell, 0, cost)
            b, k, sign_y = _upwind(times, slot, neighbours, lengths, cell, 2, cost)
            time = min(a + h * cost, b + k * cost)
            if time > max(a, b):
                root = np.sqrt(cost * cost * (h * h + k * k) - (a - b) ** 2)
                time = (a * k * k + b * h * h + h * k * root) / (h * h + k * k)
            if time < times[cell]:
                times[cell] = time
                descent[cell] = sign_x * max(time - a, 0.0) / h
                descent[count + cell] = sign_y * max(time - b, 0.0) / k
                if slot[cell] < 0:
                    slot[cell] = size
                    size += 1
                _rise(heap, slot, times, cell, slot[cell])


@subroutine
def _upwind(
    times: Any, slot: Any, neighbours: Any, lengths: Any, cell: int, first: int, cost: float
) -> tuple[float, float, float]:
    """The time, distance and side of the better settled neighbour along one axis."""
    time, length, sign = np.inf, 1.0, 0.0
    for side in range(first, first + 2):
        other, way = neighbours[4 * cell + side], lengths[4 * cell + side]
        if other >= 0 and slot[other] == _SETTLED and times[other] + way * cost < time + length * cost:
            time, length, sign = times[other], way, 2.0 * (side - first) - 1.0
    return time, length, sign


@subroutine
def _rise(heap: Any, slot: Any, times: Any, cell: int, at: int) -> None:
    while at > 0 and times[heap[(at - 1) // 2]] > times[cell]:
        heap[at] = heap[(at - 1) // 2]
        slot[heap[at]] = at
        at = (at - 1) // 2
    heap[at], slot[cell] = cell, at


@subroutine
def _sink(heap: Any, slot: Any, times: Any, cell: int, size: int) -> None:
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and times[heap[child + 1]] < times[heap[child]]:
            child += 1
        if times[heap[child]] >= times[cell]:
            break
        heap[at] = heap[child]
        slot[heap[at]] = at
        at = child
    heap[at], slot[cell] = cell, at
