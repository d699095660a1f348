"""Putting frames into a store's files, in an order that a kill cannot spoil.

A frame's chunks and its checkpoint go to new files that no reader looks at. One rename then commits the
frame, and only after that is the checkpoint before it deleted.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sohx.store import checkpoints, metadata
from sohx.store.arrays import Array
from sohx.store.base import Location
from sohx.store.claim import Claim
from sohx.store.contents import is_field
from sohx.store.damage import Inspector

# Chores that would slow a stream of quick frames are done only this often.
_CHORE_SECONDS = 1.0


@dataclass
class Frame:
    """One rank's share of a frame."""

    index: int
    values: dict[str, np.ndarray]
    extra_rows: dict[str, list[np.ndarray]]  # from the ranks after this one, to complete its last chunk
    state: dict[str, np.ndarray]  # empty if the checkpoint has been written already


class ChunkWriter:
    """Writes one rank's chunks and checkpoints. `check` raises if the store is no longer this run's."""

    def __init__(
        self,
        location: Location,
        arrays: Mapping[str, Array],
        rank: int,
        edges: Sequence[int],
        check: Callable[[], None],
    ) -> None:
        self._location, self._arrays, self._rank, self._edges = location, arrays, rank, edges
        self._check = check
        self._last_write = time.monotonic()

    def write_fields(
        self,
        index: tuple[int, ...],
        values: dict[str, np.ndarray],
        extra_rows: Mapping[str, list[np.ndarray]],
    ) -> None:
        """Write the fields among `values`, and take each out of it to free its memory."""
        first_row, checked = self._edges[self._rank], -math.inf
        for name in [name for name in values if is_field(self._arrays[name])]:
            chunks = self._arrays[name].encode_rows(
                index, first_row, values.pop(name), extra_rows.get(name, [])
            )
            for key, data in chunks:
                if time.time() - checked > _CHORE_SECONDS:  # this clock goes on while a laptop sleeps
                    self._check()
                    checked = time.time()
                self._location.write(key, data)

    def write(self, frame: Frame, *, with_checkpoint: bool) -> None:
        self._choose_flush()
        self.write_fields((frame.index,), frame.values, frame.extra_rows)
        if with_checkpoint and frame.state:
            self.write_checkpoint(frame.index, frame.state)
        frame.state.clear()
        self._last_write = time.monotonic()

    def write_checkpoint(self, index: int, state: Mapping[str, np.ndarray]) -> None:
        self._choose_flush()
        self._check()
        checkpoints.write_checkpoint(self._location, index, self._rank, self._edges, state)

    def _choose_flush(self) -> None:
        self._location.flush = time.monotonic() - self._last_write > _CHORE_SECONDS


class Committer:
    """Rank 0's further work: the series of times and counts, and the commit itself."""

    def __init__(
        self, claim: Claim, documents: metadata.Documents, arrays: Mapping[str, Array], ranks: int
    ) -> None:
        self._claim, self._location, self._documents, self._ranks = claim, claim.location, documents, ranks
        self._inspector = Inspector(self._location, documents)
        self.frames = arrays["time"].shape[0]
        self._series = [
            array
            for array in arrays.values()
            if array.dims[:1] == ("time",) and not is_field(array) and all(array.shape[1:])
        ]
        self._open_chunks = {array.name: self._open_chunk(array) for array in self._series}
        self._waiting: deque[dict[str, np.ndarray]] = deque()
        self._checkpoints: deque[tuple[int, int]] = deque()  # frame, and how many ranks wrote it
        if self.frames:
            writers = checkpoints.remove_other_checkpoints(self._location, self.frames - 1)
            self._checkpoints.append((self.frames - 1, writers))
        self._stale = [".zattrs", *metadata.set_frames(documents, self.frames)]
        self._last_refresh = -_CHORE_SECONDS

    def _open_chunk(self, array: Array) -> np.ndarray:
        """The chunk that the next frame goes into."""
        number, filled = divmod(self.frames, array.chunks[0])
        chunk, key = array.blank(), array.key((number,))
        if filled:
            chunk[:filled] = array.decode(self._inspector.read(key) or b"")[:filled]
        return chunk

    def add(self, frame: Frame, *, with_checkpoint: bool) -> None:
        self._waiting.append(frame.values)
        if with_checkpoint:
            self._checkpoints.append((frame.index, self._ranks))

    def commit(self, frames: int) -> None:
        """Show the first `frames` frames, which every rank has written, the last with its checkpoint."""
        files = {}
        for index in range(self.frames, frames):
            values = self._waiting.popleft()
            for array in self._series:
                number, place = divmod(index, array.chunks[0])
                if place == 0:
                    self._open_chunks[array.name] = array.blank()
                self._open_chunks[array.name][place] = values[array.name]
                if index == frames - 1 or place == array.chunks[0] - 1:
                    files[array.key((number,))] = array.encode(self._open_chunks[array.name])
        self._claim.check()
        self._location.replace(files)
        self._stale = metadata.set_frames(self._documents, frames)
        metadata.commit(self._location, self._documents)
        self.frames = frames
        while self._checkpoints[0][0] < frames - 1:
            checkpoints.remove_checkpoint(self._location, *self._checkpoints.popleft())
        if time.monotonic() - self._last_refresh > _CHORE_SECONDS:
            self.refresh()

    def refresh(self) -> None:
        """Bring each array's own description up to the commit."""
        self._claim.check()
        metadata.write_separately(self._location, self._documents, self._stale)
        self._stale, self._last_refresh = [], time.monotonic()
