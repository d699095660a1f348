"""A store on a local disk, and the location that a path or URL names."""

import errno
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from sohx.errors import InputError
from sohx.store.base import Location
from sohx.store.patience import patiently

_URL = re.compile(r"([a-z][a-z0-9_]+::)*[A-Za-z][\w+-]+://")  # one letter is a drive of Windows


class Folder(Location):
    """A store on a mounted file system."""

    def __init__(self, name: str, path: str) -> None:
        self.name = name
        self.url = os.path.realpath(os.path.expanduser(path))

    def path(self, key: str = "") -> str:
        return f"{self.url}/{key}" if key else self.url

    def open(self, key: str) -> IO[bytes]:
        path = self.path(key)
        return patiently(open, path, "rb") if os.name == "nt" else open(path, "rb")

    @contextmanager
    def create(self, key: str) -> Iterator[IO[bytes]]:
        self._make_parent(key)
        with open(self.path(key), "wb") as file:
            yield file
            if self.flush:
                file.flush()
                os.fsync(file.fileno())

    def names(self, folder: str = "") -> list[str]:
        try:
            return os.listdir(self.path(folder))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def remove(self, key: str) -> None:
        path = self.path(key)
        with suppress(FileNotFoundError):
            if os.path.isdir(path) and not os.path.islink(path):
                patiently(shutil.rmtree, path)
            else:
                patiently(os.unlink, path)

    def is_file(self, key: str = "") -> bool:
        return os.path.isfile(self.path(key))

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._nearest()).free

    def check_writable(self) -> None:
        nearest = self._nearest()
        if not nearest.is_dir():
            raise OSError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise OSError(errno.EACCES, f"the folder {str(nearest)!r} is read-only")

    def _nearest(self) -> Path:
        """The store's folder, or the nearest above it that exists."""
        path = Path(self.url)
        return next((part for part in (path, *path.parents) if part.exists()), path)

    def _rename(self, source: str, target: str) -> None:
        self._make_parent(target)
        patiently(os.replace, self.path(source), self.path(target))

    def _make_parent(self, key: str) -> None:
        # One level only: a store that was deleted under a run must not come back in part.
        parent = os.path.dirname(self.path(key))
        if parent != self.url and not os.path.isdir(parent):
            with suppress(FileExistsError):
                os.mkdir(parent)


def is_url(place: Any) -> bool:
    """Whether it begins with a protocol, as in "s3://". Anything else is a path, whatever signs it holds."""
    return bool(_URL.match(str(place)))


def locate(argument: str, place: Any, storage_options: Mapping[str, Any] | None = None) -> Location:
    """The location that a path or URL names. `argument` is what the user passed it as."""
    name = os.fspath(place) if isinstance(place, os.PathLike) else place
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f"{argument} must be a path or an fsspec URL, not {place!r}")
    if storage_options is not None and not isinstance(storage_options, Mapping):
        raise InputError(f"storage_options must be a dict, not a {type(storage_options).__name__}")
    if not is_url(name):
        return Folder(name, name)

    from fsspec.implementations.local import LocalFileSystem

    from sohx.store.remote import Remote

    try:
        remote = Remote(name, dict(storage_options) if storage_options else None)
    except Exception as error:  # each protocol's library has its own ways to refuse
        raise InputError(f"{argument} {name!r} cannot be reached: {error}") from error
    return Folder(name, remote.root or "/") if isinstance(remote.system, LocalFileSystem) else remote
