"""Which tiles a Newton step works on: the jams, and free flow only until it is solved.

The solved parts of a jam stay in. A jam carries a correction from end to end, and without them that would
spread by only one tile in each step.
"""

from functools import partial, reduce
from itertools import accumulate

from sohx.elliptic.hierarchy import LINEAR_DTYPE, Coarsening, Tier
from sohx.space.slab import Edge, Slab
from sohx.stencils.kernels import HERE, Cell, Operations, Position
from sohx.stencils.storage import TILE, Field, X, Y

# Per rank, for tiles to repay their upkeep.
_FEWEST_CELLS, _FEWEST_COARSE_CELLS = 60_000, 10_000


class Tiles:
    """Of one level: maps of the `active` tiles, and of those `dropped` since the last Newton step."""

    def __init__(self, cells: Slab) -> None:
        columns = -(-cells.sizes[X] // TILE[X])
        cuts = [0, *accumulate(-(-rows // TILE[Y]) for rows in cells.row_counts)]
        self.slab = Slab(cells.backend, cells.ranks, LINEAR_DTYPE, columns, cuts, cells.periodic)
        self.active, self.dropped = self.slab.field(), self.slab.field()
        # So that the first step clears whatever it leaves out.
        self.active.data[self.slab.layout.window(self.slab.layout.interior)] = 1

    def choose(self, source: Field, positions: list[Position], cell: Cell) -> None:
        now = reduce(cell.xp.maximum, [cell.at(position)[source] for position in positions])
        cell[self.dropped] = cell[self.active] * (1 - now)
        cell[self.active] = now


class Focus:
    """The solver marks the tiles that are `wanted`. `disturbed` are the active ones and their neighbours."""

    def __init__(self, tiers: list[Tier]) -> None:
        self._tiers = tiers
        self.levels = [Tiles(tiers[0].slab)]
        for tier in tiers[1:]:
            if tier.share is not None or _cells(tier.slab) < _FEWEST_COARSE_CELLS:
                break
            self.levels.append(Tiles(tier.slab))
        self._slab, self.active = self.levels[0].slab, self.levels[0].active
        self.wanted, self.disturbed = self._slab.field(), self._slab.field()

    @staticmethod
    def pays(slab: Slab) -> bool:
        return slab.backend.skips_tiles and Y in slab.axes and _cells(slab) >= _FEWEST_CELLS

    def forget(self) -> Operations:
        """The steps to run before tiles are marked afresh."""

        def forget(cell: Cell) -> None:
            cell[self.wanted] = 0.0

        return self._slab.launch(forget)

    def reopen(self) -> Operations:
        """The steps after which the next `update` clears every tile that it leaves out."""

        def reopen(tiles: Tiles, cell: Cell) -> None:
            cell[tiles.active] = 1.0

        return [tiles.slab.launch(partial(reopen, tiles)) for tiles in self.levels]

    def update(self) -> Operations:
        """The steps that make the wanted tiles active, on every level."""
        # A tile at the grid's end may be one cell thick, so a stencil may cross as many tiles as cells.
        reach = self._tiers[0].operator.reach

        def disturb(cell: Cell) -> None:
            near = [cell.shift(axis, by) for axis in (X, Y) for by in range(-reach, reach + 1)]
            cell[self.disturbed] = reduce(cell.xp.maximum, [other[self.active] for other in near])

        steps: list[Operations] = [
            self._slab.launch(partial(self.levels[0].choose, self.wanted, [HERE])),
            self._slab.fill({self.active: [[Edge(), Edge()]] * 2}, reach),
            self._slab.launch(disturb),
        ]
        for fine, coarse, tier in zip(self.levels, self.levels[1:], self._tiers[1:], strict=False):
            assert tier.coarsening is not None
            children = Coarsening(tier.coarsening.axes, 1).children()
            steps.append(coarse.slab.launch(partial(coarse.choose, fine.active, children)))
        return steps


def _cells(slab: Slab) -> int:
    return slab.sizes[X] * min(slab.row_counts)
