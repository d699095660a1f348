"""A location as zarr reads it. zarr is never given a name, since it would parse it as a URL."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from sohx.store.base import Location


class ZarrView(Store):
    """Read-only. `read` gives the content of a file, or None; by default it is the location's own."""

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, location: Location, read: Callable[[str], bytes | None] | None = None) -> None:
        super().__init__(read_only=True)
        self._location, self._read = location, read or location.read

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return self._location.name

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.to_thread(self._read, key)
        return None if data is None else prototype.buffer.from_bytes(data[_as_slice(byte_range)])

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._location.is_file, key)

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self._location.names, prefix.strip("/")):
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        async for name in self.list_dir(prefix):
            key = f"{prefix.rstrip('/')}/{name}".lstrip("/")
            if await self.exists(key):
                yield key
            else:
                async for inner in self.list_prefix(key):
                    yield inner

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")


def _as_slice(part: ByteRequest | None) -> slice:
    if part is None:
        return slice(None)
    if isinstance(part, RangeByteRequest):
        return slice(part.start, part.end)
    return slice(part.offset, None) if isinstance(part, OffsetByteRequest) else slice(-part.suffix, None)
