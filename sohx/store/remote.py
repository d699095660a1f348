"""A store behind an fsspec file system.

fsspec's rm, mv, copy and cat expand globs, so that "run[1]" would reach the files of "run1". Only calls
that take a name as it stands are made here.
"""

import inspect
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO, Any

import fsspec

from sohx.errors import SohxError
from sohx.store.base import Location


class Remote(Location):
    """Like a folder, it raises only OSError, whatever its library raises."""

    def __init__(self, url: str, options: dict[str, Any] | None) -> None:
        self.name = self.url = url
        self._options = options or {}
        self._connect()

    def _connect(self) -> None:
        # fsspec cuts a URL at "::", and drops the rest if the first protocol cannot wrap another.
        url = self.url if _is_chain(self.url) else self.url.replace("::", "\0")
        self._connected, root = fsspec.url_to_fs(url, **self._options)
        self.root, self._process = root.replace("\0", "::").rstrip("/"), os.getpid()

    @property
    def system(self) -> Any:
        if self._process != os.getpid():  # a connection does not survive a fork
            self._connect()
        return self._connected

    def _path(self, key: str) -> str:
        return f"{self.root}/{key}" if key else self.root

    @contextmanager
    def open(self, key: str) -> Iterator[IO[bytes]]:
        with _only_os_errors():
            self.system.invalidate_cache()
            file = self.system.open(self._path(key), "rb")
        with file:
            yield _Reader(file)  # type: ignore[misc]

    def read(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError), _only_os_errors():
            self.system.invalidate_cache()
            return self.system.cat_file(self._path(key))
        return None

    def read_start(self, key: str, length: int) -> tuple[bytes, int]:
        # An open file would fetch many megabytes ahead.
        with _only_os_errors():
            size = self.system.size(self._path(key))
            return self.system.cat_file(
                self._path(key), start=0, end=min(length, size)
            ) if size else b"", size

    @contextmanager
    def create(self, key: str) -> Iterator[IO[bytes]]:
        with _only_os_errors():
            self._make_parent(key)
            with self.system.open(self._path(key), "wb") as file:
                yield file

    def write(self, key: str, data: bytes) -> None:
        with _only_os_errors():
            self._make_parent(key)
            self.system.pipe_file(self._path(key), data)

    def names(self, folder: str = "") -> list[str]:
        own = self._path(folder)
        with suppress(FileNotFoundError, NotADirectoryError), _only_os_errors():
            self.system.invalidate_cache()
            paths = {path.rstrip("/") for path in self.system.ls(own, detail=False)} - {own}
            return sorted(path.rpartition("/")[2] for path in paths)
        return []

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError), _only_os_errors():
            if self.is_file(key):
                self.system.rm_file(self._path(key))
                return
            for name in self.names(key):
                self.remove(f"{key}/{name}")
            if not self._is_object_store:
                self.system.rmdir(self._path(key))

    def is_file(self, key: str = "") -> bool:
        # Not `isfile`, which takes a server that is down for a file that is absent.
        with suppress(FileNotFoundError, NotADirectoryError), _only_os_errors():
            self.system.invalidate_cache()
            return self.system.info(self._path(key))["type"] == "file"
        return False

    def check_writable(self) -> None:
        """Only a missing bucket shows without writing. One that may not be looked at may yet be written."""
        if self._is_object_store:
            bucket = self.root.partition("/")[0]
            with suppress(PermissionError), _only_os_errors():
                try:
                    self.system.info(bucket)
                except FileNotFoundError:
                    raise OSError(f"there is no bucket {bucket!r}") from None

    def replace(self, files: Mapping[str, bytes]) -> None:
        # fsspec's own mv only copies and deletes, which is no safer than writing in place.
        if self._is_object_store or type(self._innermost).mv is fsspec.AbstractFileSystem.mv:
            for key, data in files.items():
                self.write(key, data)
        else:
            super().replace(files)

    @property
    def _innermost(self) -> Any:
        """The file system behind any caches."""
        system = self.system
        while isinstance(getattr(system, "fs", None), fsspec.AbstractFileSystem):
            system = system.fs
        return system

    @property
    def _is_object_store(self) -> bool:
        """Whether there are no folders, and an upload appears whole."""
        protocol = self._innermost.protocol
        return bool({"s3", "gs", "abfs"} & set([protocol] if isinstance(protocol, str) else protocol))

    def _rename(self, source: str, target: str) -> None:
        with _only_os_errors():
            self._make_parent(target)
            self.system.mv(self._path(source), self._path(target))

    def _make_parent(self, key: str) -> None:
        if not self._is_object_store:
            self.system.makedirs(self._path(key).rpartition("/")[0], exist_ok=True)


class _Reader(io.IOBase):
    """An open file whose reads raise only OSError."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def read(self, size: int = -1) -> bytes:
        with _only_os_errors():
            return self._file.read(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with _only_os_errors():
            self._file.seek(offset, whence)
            return self._file.tell()

    def seekable(self) -> bool:
        return True


def _is_chain(url: str) -> bool:
    """Whether it goes through one file system to another, as "simplecache::s3://" and "zip://a::b.zip" do."""
    protocol, _, _ = url.partition("://")
    if "::" in protocol:
        return True
    lineage = fsspec.get_filesystem_class(protocol).__mro__
    return any("target_protocol" in inspect.signature(cls.__init__).parameters for cls in lineage)


@contextmanager
def _only_os_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, SohxError, MemoryError):
        raise
    except Exception as error:  # botocore, aiohttp and paramiko each have errors of their own
        raise OSError(f"{type(error).__name__}: {error}") from error
