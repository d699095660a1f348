"""Which cells hang together, and the shortest ways through them."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from sohx.pedestrians.floorplan.cells import CutCells


class Routes:
    """The cells of a floor, linked through their open faces.

    `neighbours` and the open `widths` of the faces to them are (cells, 4): left, right, down and up.
    """

    def __init__(self, cells: CutCells) -> None:
        self.shape, self.spacing = cells.layout.shape, cells.layout.spacing
        self._open, self.areas = cells.volume > 0, cells.volume * math.prod(self.spacing)
        index = np.arange(cells.volume.size, dtype=np.int32).reshape(self.shape)
        neighbours, lengths, widths = [], [], []
        for axis in (0, 1):
            faces = cells.passable(axis)
            for side, beyond in enumerate(cells.beside_faces(index, axis)):
                own = np.s_[side : side + self.shape[1 - axis]]
                own_faces = (slice(None), own) if axis == 0 else (own, slice(None))
                share, other = faces[own_faces], beyond[own_faces]
                neighbours.append(np.where((share > 0) & (other != index), other, -1))
                widths.append(self.spacing[1 - axis] * share)
                # A cell drains slowly through a face that is barely open, so that way counts as longer.
                lengths.append(self.spacing[axis] * cells.volume / np.where(share > 0, share, 1))
        self.neighbours = np.stack(neighbours, axis=-1).reshape(-1, 4)
        self.widths = np.stack(widths, axis=-1).reshape(-1, 4)
        self._lengths = np.stack(lengths, axis=-1).reshape(-1, 4)

    def without(self, faces: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Routes":
        """The same with some faces shut, which are given by axis as rows and columns."""
        shut = copy.copy(self)
        shut.neighbours = self.neighbours.copy()
        for axis, (rows, columns) in enumerate(faces):
            for side, back in ((2 * axis, 0), (2 * axis + 1, 1)):
                cells = rows - back * axis, columns - back * (1 - axis)
                shut.neighbours[np.ravel_multi_index(cells, self.shape, mode="wrap"), side] = -1
        return shut

    def regions(self) -> np.ndarray:
        """For each cell, the lowest flat index among the cells it can reach, or −1 in a wall."""
        return np.where(self._open, connected(self.neighbours).reshape(self.shape), -1)

    def towards(self, cover: np.ndarray, slowness: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The distance to the cells that an exit covers, and the unit direction there as (2, y, x).

        Each metre counts `slowness` times. With no way there the distance is infinite and the direction 0.
        """
        with np.errstate(divide="ignore"):
            return self.from_ends(exit_depth(cover, min(self.spacing)), slowness)

    def from_ends(
        self, ends: np.ndarray, slowness: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `towards`, given what it costs to end the walk in each cell, which is mostly infinite."""
        from sohx.pedestrians.floorplan.marching import march

        distance = ends.flatten()
        cost = np.ones(distance.size) if slowness is None else np.ascontiguousarray(slowness, float).ravel()
        descent = march(distance, self.neighbours, self._lengths, cost)
        direction = descent / np.maximum(np.hypot(*descent), 1e-300)
        return distance.reshape(self.shape), direction.reshape(2, *self.shape)


def connected(neighbours: np.ndarray) -> np.ndarray:
    """For each cell, the lowest index among those it can reach. A side with no neighbour holds −1."""
    label = np.arange(len(neighbours))
    cell, side = np.nonzero(neighbours >= 0)
    other = neighbours[cell, side]
    while (apart := label[cell] != label[other]).any():
        cell, other = cell[apart], other[apart]
        np.minimum.at(label, label[cell], label[other])
        while ((shortcut := label[label]) != label).any():
            label = shortcut
    return label


def exit_depth(cover: np.ndarray, spacing: float) -> np.ndarray:
    """How far people walk, on average, in a cell that an exit covers some of, until they are out."""
    return spacing * (1 / cover - 0.5)
