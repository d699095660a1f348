"""What sohx needs of any place that holds the files of a store."""

import os
import uuid
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from typing import IO, Any

PRIVATE = "_sohx"  # the folder for checkpoints, the lock and half-written files


class Location(ABC):
    """Files named by keys such as "rho/0.0.0". `name` is the user's own word for the place."""

    name: str
    url: str
    flush = False  # whether writes wait for the disk

    @abstractmethod
    def open(self, key: str) -> AbstractContextManager[IO[bytes]]:
        """A context with the file open for reading."""

    @abstractmethod
    def create(self, key: str) -> Any:
        """A context with the file open for writing. A kill may leave part of it."""

    @abstractmethod
    def names(self, folder: str = "") -> list[str]:
        """What a folder holds; nothing if it is absent."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Delete a file or folder, if it is there."""

    @abstractmethod
    def is_file(self, key: str = "") -> bool: ...

    @abstractmethod
    def check_writable(self) -> None:
        """Raise the OSError that a write would meet, as far as that shows without writing."""

    @abstractmethod
    def _rename(self, source: str, target: str) -> None: ...

    def free_bytes(self) -> int | None:
        return None

    def read(self, key: str) -> bytes | None:
        try:
            with self.open(key) as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def read_start(self, key: str, length: int) -> tuple[bytes, int]:
        """The first bytes of a file, and its size."""
        with self.open(key) as file:
            return file.read(length), file.seek(0, os.SEEK_END)

    def write(self, key: str, data: bytes) -> None:
        """Write a file that no reader looks at yet."""
        with self.create(key) as file:
            file.write(data)

    def replace(self, files: Mapping[str, bytes]) -> None:
        """Write files so that each is seen whole or not at all. They appear in the order given."""
        drafts = {key: f"{PRIVATE}/{uuid.uuid4().hex}.draft" for key in files}
        try:
            for key, data in files.items():
                self.write(drafts[key], data)
            for key, draft in drafts.items():
                self._rename(draft, key)
        except OSError:
            for draft in drafts.values():
                with suppress(OSError):
                    self.remove(draft)
            raise
