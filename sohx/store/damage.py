"""Finding missing and broken chunks. zarr would show a missing one as NaN or zero, without a word."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np

from sohx.store import metadata
from sohx.store.arrays import Array
from sohx.store.base import Location
from sohx.store.location import Folder
from sohx.store.metadata import Fault

PENDING, DONE, FAILED = "pending", "done", "failed"
RECORDS = ("status", "error", "member_settings")  # which every member of a sweep has from the start
Index = tuple[int, ...]
Chunk = tuple[Array, Index]

_SMALL_BYTES = 2**16  # to read this much of a file costs little more than to open it
_REMOTE_READERS, _BATCH = 16, 256


class Inspector:
    """Reads the chunks of a store, and knows which of them must exist."""

    def __init__(self, location: Location, documents: metadata.Documents) -> None:
        self._location, self._documents = location, documents
        self._arrays = metadata.arrays(documents)
        is_sweep = "sweep" in documents[".zattrs"] and "status" in self._arrays
        self._member_dims = self._arrays["status"].dims if is_sweep else ()
        self._of_members = [array for array in self._arrays.values() if self._belongs_to_members(array)]

    def read(self, key: str) -> bytes | None:
        """A file for zarr: the metadata as it was on opening, or a chunk that is sound or rightly absent."""
        if key == metadata.CONSOLIDATED:
            return metadata.consolidated(self._documents)
        if key in self._documents:
            return json.dumps(self._documents[key]).encode()
        name, _, position = key.rpartition("/")
        with metadata.reading(self._location):
            if name not in self._arrays or position.startswith("."):
                return self._location.read(key)
            array, index = self._arrays[name], tuple(map(int, position.split(".")))
            data = self._location.read(key)
            if data is None:
                if not self._must_exist(array, index):
                    return None
                data = self._location.read(key)  # its member may have finished just now
        if fault := _fault(array, index, data):
            raise metadata.damaged(self._location, [fault])
        return data

    def faults(self, most_chunks: int | None = None) -> list[Fault]:
        """What is wrong with the store's chunks, or with its first ones."""
        of_members = (chunk for member in self.members() for chunk in self._written(member))
        return self._faults(itertools.islice(itertools.chain(self._shared(), of_members), most_chunks))

    def shared_faults(self) -> list[Fault]:
        """What is wrong with the chunks that belong to no member of a sweep."""
        return self._faults(self._shared())

    def member_faults(self, member: Index) -> list[Fault]:
        return self._faults(self._written(member))

    def members(self) -> Iterator[Index]:
        return np.ndindex(self._arrays["status"].shape) if self._member_dims else iter(())

    def status(self, member: Index) -> str | None:
        """None if the member's record is damaged."""
        status = self._value(self._arrays["status"], member)
        return None if status is None else status.item()

    def _faults(self, chunks: Iterator[Chunk]) -> list[Fault]:
        found: list[Fault] = []
        with metadata.reading(self._location), ThreadPoolExecutor(_REMOTE_READERS) as pool:
            each: Callable[..., Iterable] = map if isinstance(self._location, Folder) else pool.map
            while batch := list(itertools.islice(chunks, _BATCH)):
                found += filter(None, each(self._glance, batch))
        return found

    def _glance(self, chunk: Chunk) -> Fault | None:
        """Of a large chunk only the length is checked, so that a large store need not be read."""
        array, index = chunk
        try:
            start, size = self._location.read_start(array.key(index), _SMALL_BYTES)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return _fault(array, index, None) if self._is_ours(array) else None
        return None if size > len(start) and array.fits(start, size) else _fault(array, index, start)

    def _belongs_to_members(self, array: Array) -> bool:
        dims = self._member_dims
        return bool(dims) and array.dims[: len(dims)] == dims and array.name not in dims

    def _is_ours(self, array: Array) -> bool:
        """zarr leaves out chunks that hold only NaN or zero, so an array that it wrote may lack some."""
        return not metadata.written_by_zarr(self._location, f"{array.name}/.zarray")

    def _must_exist(self, array: Array, index: Index) -> bool:
        if not self._is_ours(array):
            return False
        if not self._belongs_to_members(array):
            return True
        member, within = index[: len(self._member_dims)], index[len(self._member_dims) :]
        counts = self._counts(array, member, *self._progress(member))
        return counts is not None and all(place < count for place, count in zip(within, counts, strict=True))

    def _shared(self) -> Iterator[Chunk]:
        for array in self._arrays.values():
            if not self._belongs_to_members(array):
                yield from ((array, index) for index in np.ndindex(array.chunk_counts))

    def _written(self, member: Index) -> Iterator[Chunk]:
        """The chunks that a member of a sweep is known to have written."""
        progress = self._progress(member)
        for array in self._of_members:
            if (counts := self._counts(array, member, *progress)) is not None:
                yield from ((array, (*member, *index)) for index in np.ndindex(counts))

    def _counts(self, array: Array, member: Index, begun: bool, frames: int) -> Index | None:
        """How many chunks a member has written along each of an array's further axes; None if none."""
        axis, counts = len(member), array.chunk_counts[len(member) :]
        if array.name in RECORDS:
            return counts
        if not begun:
            return None
        if array.dims[axis : axis + 1] == ("time",):
            return (math.ceil(frames / array.chunks[axis]), *counts[1:])
        if array.name == "obstacle":  # which only members with obstacles write
            settings = self._value(self._arrays["member_settings"], member)
            return counts if settings is None or '"obstacles":' in settings.item() else None
        return counts

    def _progress(self, member: Index) -> tuple[bool, int]:
        """Whether a member is known to have written anything, and how many frames.

        A member that has failed or stopped early has fewer frames than the rest. Its counts, such as `steps`,
        show how many, since they are written after its frames. Two are read, as one may be the missing file.
        """
        status = self.status(member)
        if status == PENDING:
            return False, 0
        series = [array for array in self._of_members if array.dims == (*self._member_dims, "time")]
        frames = max((self._length(array, member) for array in series[:2]), default=0)
        if frames == 0 and status == DONE:
            frames = self._arrays["time"].shape[0]
        return frames > 0, frames

    def _length(self, series: Array, member: Index) -> int:
        chunks = (self._value(series, (*member, number)) for number in range(series.chunk_counts[-1]))
        return sum(int(np.isfinite(chunk).sum()) for chunk in chunks if chunk is not None)

    def _value(self, array: Array, index: Index) -> np.ndarray | None:
        with suppress(ValueError):
            return array.decode(self._location.read(array.key(index)) or b"")
        return None


def _fault(array: Array, index: Index, data: bytes | None) -> Fault | None:
    fault = partial(Fault, array.key(index))
    if data is None:
        return fault("is missing")
    try:
        values = array.decode(data)
    except ValueError:
        return fault("is cut short or corrupt")
    # As when a store was copied while it grew.
    if array.name == "time" and np.isnan(values[: array.shape[0] - index[0] * len(values)]).any():
        return fault(f"is older than {metadata.CONSOLIDATED}, and lacks some frames")
    return None


def refuse(location: Location, faults: Sequence[Fault]) -> None:
    if faults:
        raise metadata.damaged(location, faults)
