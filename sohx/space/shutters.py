"""Faces that open, close and narrow during a run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sohx.space.cutting import folded
from sohx.space.picked import Picked
from sohx.stencils.storage import GHOSTS, Field, X, Y

Faces = Sequence[tuple[np.ndarray, np.ndarray]]  # by axis, the rows and columns of faces in the whole grid


class Shutters:
    """Each shutter leaves its faces a share of their apertures. Make them before the solver."""

    def __init__(self, domain: Any, shutters: Sequence[Faces]) -> None:
        self._axes = [_Axis(domain, axis, [faces[axis] for faces in shutters]) for axis in domain.axes]
        self._copies: list[tuple[Sequence[Field], Sequence[float]]] = [(domain.apertures, (1.0, 1.0))]
        self._settle: Callable[[], None] = lambda: None
        self._shares = np.ones(len(shutters))
        domain.shutters = self

    def follow(self, fields: Sequence[Field], scales: Sequence[float], settle: Callable[[], None]) -> None:
        """Keep fields at some multiples of the apertures, and call `settle` when a shutter opens or closes.

        It sees no shutter partly open, so that what it derives does not depend on the moment.
        """
        self._copies.append((fields, scales))
        self._settle = settle
        self._move(self._shares, settle=True)

    def set(self, shares: np.ndarray) -> None:
        """Collective."""
        if (shares != self._shares).any():
            self._move(shares, settle=bool(((shares > 0) != (self._shares > 0)).any()))

    def _move(self, shares: np.ndarray, *, settle: bool) -> None:
        self._shares = shares.copy()
        if settle:
            self._write(1.0 * (shares > 0))
            self._settle()
        self._write(shares)

    def _write(self, shares: np.ndarray) -> None:
        for index, axis in enumerate(self._axes):
            apertures = axis.apertures(shares)
            for fields, scales in self._copies:
                axis.faces.write(fields[index], scales[index] * apertures)


class _Axis:
    """The shutters' `faces` across one axis as this rank holds them, with their images among the ghosts."""

    def __init__(self, domain: Any, axis: int, shutters: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        originals = [_originals(domain, along, of_faces=along == axis) for along in (Y, X)]
        found = [
            (number, row, column)
            for number, faces in enumerate(shutters)
            for face in zip(*faces, strict=True)
            for row in np.flatnonzero(originals[0] == face[0]) - GHOSTS
            for column in np.flatnonzero(originals[1] == face[1]) - GHOSTS
        ]
        table = np.array(found, dtype=int).reshape(-1, 3)
        self._shutter, (places, self._face) = (
            table[:, 0],
            np.unique(table[:, 1:], axis=0, return_inverse=True),
        )
        self.faces = Picked(domain.backend, domain.layout, *places.T)
        self._whole = self.faces.read(domain.apertures[axis])

    def apertures(self, shares: np.ndarray) -> np.ndarray:
        narrowest = np.ones(len(self._whole))
        np.minimum.at(narrowest, self._face.ravel(), shares[self._shutter])
        return self._whole * narrowest


def _originals(domain: Any, axis: int, *, of_faces: bool) -> np.ndarray:
    """For each padded row or column, the one within the grid that it stands for."""
    indices, count, periodic = domain.padded_indices(axis), domain.sizes[axis], domain.periodic[axis]
    if of_faces and not periodic:
        return count - abs(count - abs(indices))
    return folded(indices, count, periodic)
