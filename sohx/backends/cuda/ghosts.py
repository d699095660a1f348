"""A ghost fill as the two tables that ghosts.cuh reads."""

import numpy as np

from sohx.stencils.kernels import Fill
from sohx.stencils.storage import GHOSTS, Layout, X, Y, present

NONE = -1


def origin(layout: Layout) -> int:
    """Where cell (0, 0) lies in the flattened field."""
    return layout.top * layout.pitch + layout.left


def rim_threads(layout: Layout) -> int:
    """How many threads `spread_rim` needs."""
    return 2 * GHOSTS * (layout.nx + max(0, layout.ny - 2 * GHOSTS))


def fill_tables(fill: Fill) -> tuple[np.ndarray, np.ndarray]:
    """The words of a `Plan`, and its numbers in the field's precision."""
    layout, lines = fill.field.layout, {(line.axis, line.ghost): line for line in fill.lines}
    words = [layout.ny, layout.nx, origin(layout), layout.pitch]
    numbers: list[float] = []
    for axis, size in ((X, layout.nx), (Y, layout.ny)):
        for ghost in (*range(-GHOSTS, 0), *range(size, size + GHOSTS)):
            line = lines.get((axis, ghost))
            if line is None:
                nearest = min(max(ghost, 0), size - 1)
                words += [ghost, nearest if axis == X else NONE, NONE, NONE]
                continue
            if not 0 <= min(line.source, size - 1 - line.source) < GHOSTS:
                raise ValueError(f"a ghost line can stand only for one of the outer {GHOSTS} lines of cells")
            words += [ghost, line.source, len(numbers), NONE if line.given is None else len(numbers) + 2]
            numbers += [line.factor, line.high]
            if line.given is not None:
                numbers += present(line.given).tolist()
    return np.array(words, dtype=np.int32), np.array(numbers, dtype=fill.field.dtype)
