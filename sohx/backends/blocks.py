"""Cut a launch into blocks of rows, each one contiguous run of the flattened fields."""

import math
from itertools import pairwise

import numpy as np

from sohx.stencils.kernels import Launch, Position
from sohx.stencils.storage import Layout, Region

# Large enough to hide the cost of a call, small enough that temporaries stay in cache.
BLOCK_CELLS = 21_000


class Block:
    """The run goes from the region's first cell to its last, taking in the ghost columns between."""

    def __init__(self, layout: Layout, region: Region) -> None:
        self.layout, self.region, self.window = layout, region, layout.window(region)
        self.start = self.window[0].start * layout.pitch + self.window[1].start
        self.length = (region.shape[0] - 1) * layout.pitch + region.shape[1]

    def source(self, layout: Layout, position: Position) -> slice | np.ndarray:
        """Where the run's values lie in a flattened field of that layout."""
        along_x, along_y = position
        if along_x.kind == along_y.kind == "same" and layout == self.layout:
            start = self.start + along_y.offset * layout.pitch + along_x.offset
            return slice(start, start + self.length)
        row, column = np.divmod(np.arange(self.length), self.layout.pitch)
        column = along_x.of(self.region.first_column + np.minimum(column, self.region.shape[1] - 1))
        return (along_y.of(self.region.first_row + row) + layout.top) * layout.pitch + column + layout.left


def blocks_of(launch: Launch) -> list[Block]:
    region, rows = launch.region, launch.region.shape[0]
    count = min(rows, math.ceil(rows * launch.layout.pitch * launch.dtype.itemsize / (8 * BLOCK_CELLS)))
    edges = [region.first_row + rows * index // count for index in range(count + 1)]
    return [Block(launch.layout, region._replace(first_row=a, end_row=b)) for a, b in pairwise(edges)]
