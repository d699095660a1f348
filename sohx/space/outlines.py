"""Where the wall runs within a cell, found from a test of whether points are solid.

Positions are shares of the cell, from its lower left corner. A lattice of points finds the pieces into which
walls divide the cell, the largest piece is kept, and bisection finds where its outline crosses the lattice.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Whether points are open, given the number of each one's cell and its two positions in it.
IsOpen = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

PARTS = 8  # of the lattice along each axis. Even, so that it holds the centre, where every wall is first seen
_HALVINGS = 21  # leave 2⁻²⁴ of a cell, the precision of float32


class Pieces(NamedTuple):
    """The open `volume` of some cells, and from where to where each part of their faces is open.

    `start` and `stop` go by cell, by axis, by lower and upper face, and by part.
    """

    volume: np.ndarray
    start: np.ndarray
    stop: np.ndarray


def lattice(is_open: IsOpen, cells: np.ndarray, parts: int) -> np.ndarray:
    """Whether the nodes of a lattice are open, as (cell, y, x)."""
    nodes = np.linspace(0, 1, parts + 1)
    return is_open(cells[:, None, None], nodes, nodes[:, None])


def trace(is_open: IsOpen, cells: np.ndarray) -> Pieces:
    """Exact for a straight wall. A corner is rounded off within one part of the lattice."""
    kept = _largest_piece(lattice(is_open, cells, PARTS))
    along_x = _open_lengths(is_open, cells, kept)
    along_y = _open_lengths(lambda cell, y, x: is_open(cell, x, y), cells, kept.swapaxes(1, 2))
    faces = [0, PARTS]
    lengths = np.stack([along_y[:, faces], along_x[:, faces]], axis=1)
    from_start = np.stack([kept.swapaxes(1, 2)[:, faces, :-1], kept[:, faces, :-1]], axis=1)
    start = np.where(from_start, 0.0, 1 - lengths)
    return Pieces(_area(kept, along_x, along_y.swapaxes(1, 2)), start, start + lengths)


def _largest_piece(nodes: np.ndarray) -> np.ndarray:
    """One cell has one state, so it must not join the two sides of a thin wall."""
    from scipy import ndimage

    within_a_cell = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
    labels = ndimage.label(nodes, within_a_cell)[0].reshape(len(nodes), -1)
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    largest = np.take_along_axis(labels, sizes[labels].argmax(axis=1)[:, None], axis=1)
    return nodes & (labels == largest).reshape(nodes.shape)


def _open_lengths(is_open: IsOpen, cells: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The open share of each link of the lattice along its last axis."""
    first, second = kept[..., :-1], kept[..., 1:]
    crossed = cell, line, link = np.nonzero(first != second)
    inner, outwards = link + second[crossed], np.where(first[crossed], 1.0, -1.0)
    reach = np.full(len(cell), 0.5)
    for halving in range(2, _HALVINGS + 2 if len(cell) else 0):
        further = is_open(cells[cell], (inner + outwards * reach) / PARTS, line / PARTS)
        reach += np.where(further, 0.5**halving, -(0.5**halving))
    lengths = (first & second).astype(float)
    lengths[crossed] = reach
    return lengths


def _area(kept: np.ndarray, along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
    """Each square of the lattice is empty, a triangle, a trapezium, all but a triangle, or full."""
    corners = kept[:, :-1, :-1].astype(np.int8) + kept[:, 1:, :-1] + kept[:, :-1, 1:] + kept[:, 1:, 1:]
    wide, high = along_x[:, :-1] + along_x[:, 1:], along_y[..., :-1] + along_y[..., 1:]
    trapezium = np.clip((wide + high - 1) / 2, 0, 1)
    areas = np.choose(corners, [0.0, wide * high / 2, trapezium, 1 - (2 - wide) * (2 - high) / 2, 1.0])
    return areas.mean(axis=(1, 2))
