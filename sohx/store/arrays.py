"""One array of a zarr store (format 2): its description, and its chunks as bytes.

zarr itself is not used for writing: it cannot grow several arrays in one atomic step, and a chunk
costs far less this way.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numcodecs import Blosc, VLenUTF8

_COMPRESSOR = Blosc(cname="lz4", clevel=5, shuffle=Blosc.SHUFFLE)
_HEADER_BYTES = 16
_DIMENSIONS = "_ARRAY_DIMENSIONS"


@dataclass(frozen=True)
class Array:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]

    @classmethod
    def from_documents(cls, name: str, documents: Mapping[str, Any]) -> Self:
        array, attrs = documents[f"{name}/.zarray"], dict(documents[f"{name}/.zattrs"])
        dims = tuple(attrs.pop(_DIMENSIONS))
        return cls(name, dims, tuple(array["shape"]), tuple(array["chunks"]), np.dtype(array["dtype"]), attrs)

    def documents(self) -> dict[str, Any]:
        """The array's two metadata files, by key."""
        array = {
            "zarr_format": 2,
            "shape": list(self.shape),
            "chunks": list(self.chunks),
            "dtype": self.dtype.str,
            # xarray masks the fill value, so it must never be one that real data takes.
            "fill_value": "NaN" if self.dtype.kind == "f" else None,
            "order": "C",
            "compressor": _COMPRESSOR.get_config(),
            "filters": [VLenUTF8().get_config()] if self.dtype.kind == "O" else None,
            "dimension_separator": ".",
        }
        attrs = {**self.attrs, _DIMENSIONS: list(self.dims)}
        return {f"{self.name}/.zarray": array, f"{self.name}/.zattrs": attrs}

    def key(self, index: tuple[int, ...]) -> str:
        """The file of the chunk whose index begins with `index` and goes on with zeros."""
        padded = (*index, *[0] * (len(self.dims) - len(index)))
        return f"{self.name}/{'.'.join(map(str, padded)) or '0'}"

    def blank(self) -> np.ndarray:
        """A chunk with nothing written in it."""
        nothing = {"f": np.nan, "O": "", "U": ""}.get(self.dtype.kind, 0)
        return np.full(self.chunks, nothing, self.dtype)

    def encode(self, values: Any) -> bytes:
        """The file for one chunk. Leading axes of length one may be left out, and an edge may be short."""
        block = np.asarray(values, self.dtype)
        block = block.reshape((1,) * (len(self.chunks) - block.ndim) + block.shape)
        if block.shape != self.chunks:
            whole = self.blank()
            whole[tuple(slice(size) for size in block.shape)] = block
            block = whole
        flat = block.ravel()
        return _COMPRESSOR.encode(VLenUTF8().encode(flat) if self.dtype.kind == "O" else flat)

    def fits(self, start: bytes, size: int) -> bool:
        """Whether a file of `size` bytes that begins with `start` has the length and header of a chunk."""
        unpacked, packed = (int.from_bytes(start[at : at + 4], "little") for at in (4, 12))
        expected = unpacked if self.dtype.kind == "O" else math.prod(self.chunks) * self.dtype.itemsize
        return size >= _HEADER_BYTES and (packed, unpacked) == (size, expected)

    def decode(self, data: bytes) -> np.ndarray:
        """The values of a chunk, or ValueError."""
        if not self.fits(data, len(data)):  # Blosc trusts its header
            raise ValueError("the chunk has been cut short")
        try:
            raw = _COMPRESSOR.decode(data)
        except (RuntimeError, SystemError, MemoryError) as error:
            raise ValueError("the chunk is corrupt") from error
        flat = VLenUTF8().decode(raw) if self.dtype.kind == "O" else np.frombuffer(raw, self.dtype)
        return flat.reshape(self.chunks)

    @property
    def chunk_counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(size / chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    @property
    def rows_per_chunk(self) -> int:
        return self.chunks[self.dims.index("y")]

    def encode_rows(
        self, index: tuple[int, ...], first_row: int, values: np.ndarray, extra: list[np.ndarray]
    ) -> Iterator[tuple[str, bytes]]:
        """The chunks that begin within rows (..., y, x) of a field. `extra` rows complete the last one."""
        height, held = self.rows_per_chunk, values.shape[-2]
        between = (0,) * (values.ndim - 2)
        for start in range(-first_row % height, held, height):
            block = values[..., start : start + height, :]
            if extra and start + height > held:
                block = np.concatenate([block, *extra], axis=-2)
            yield self.key((*index, *between, (first_row + start) // height)), self.encode(block)

    def encode_all(self, index: tuple[int, ...], values: np.ndarray) -> Iterator[tuple[str, bytes]]:
        """The chunks of everything at a leading `index`: a field, or a block cut along its first axis."""
        if self.dims[-2:] == ("y", "x"):
            yield from self.encode_rows(index, 0, values, [])
        elif values.ndim == 0:
            yield self.key(index), self.encode(values)
        elif values.size:
            length = self.chunks[len(index)]
            for start in range(0, len(values), length):
                yield self.key((*index, start // length)), self.encode(values[start : start + length])
