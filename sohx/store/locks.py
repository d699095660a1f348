"""One writer at a time, with a lock that never outlives a killed writer."""

import errno
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sohx.errors import InputError, RunError
from sohx.store.base import PRIVATE, Location
from sohx.store.location import Folder
from sohx.store.patience import patiently

LOCK, LEASE = f"{PRIVATE}/lock", f"{PRIVATE}/lease.json"
# Written once, on taking the lease. A renewal that an outage delayed may land on a later writer's lease, but
# leaves this alone.
TAKER = f"{PRIVATE}/taker"
LEASE_SECONDS = 60.0

# The tokens of this process's own leases that have ended, though an outage may have left their notes behind.
_ended: set[str] = set()


class Busy(InputError):
    """An output that another run is writing."""


def _busy(location: Location, detail: str = "") -> Busy:
    return Busy(
        f"output {location.name!r} is being written by another run{detail}. "
        "Wait for it to end, stop it, or choose another output."
    )


def _lost(location: Location) -> RunError:
    return RunError(f"output {location.name!r} was deleted or taken over by another run, so this one stops")


class FileLock:
    """A lock that the operating system drops when its process ends."""

    token = loss = None

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._descriptor: int | None = None
        os.makedirs(folder.path(PRIVATE), exist_ok=True)
        self._take()
        try:
            _refuse_if_leased(folder)
            folder.remove(LEASE)
        except BaseException:
            self.release()
            raise

    def _take(self) -> None:
        self._descriptor = _flock(self._folder, os.O_RDWR | os.O_CREAT)

    def check(self) -> None:
        """Nobody can take this lock away, but the store may be deleted and another made in its place."""
        with suppress(FileNotFoundError):
            if self._descriptor is not None and os.path.samestat(
                os.fstat(self._descriptor), os.stat(self._folder.path(LOCK))
            ):
                return
        raise _lost(self._folder)

    @contextmanager
    def closed(self) -> Iterator[None]:
        """Keep no file open, or WSL would not rename the folder. Meanwhile a lease keeps others out."""
        _write_note(self._folder, _new_note())
        try:
            self.release()
            yield
        finally:
            try:
                patiently(self._take, despite=Busy)  # another run holds it while it reads the lease
            finally:
                self._folder.remove(LEASE)

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


class Lease:
    """A note that names the writer and is renewed while it lives, for places that have no locks."""

    def __init__(self, location: Location) -> None:
        self._location, self._note = location, _new_note()
        self.token: str = self._note["token"]
        self.loss: RunError | None = None  # set once the lease is known to be lost
        self._using_files, self._released = threading.RLock(), threading.Event()
        _refuse_if_leased(location)
        try:
            _write_note(location, self._note)
            location.replace({TAKER: self.token.encode()})
            if not _is_held(location, self.token):
                raise _busy(location)
        except BaseException:
            _ended.add(self.token)
            raise
        self._thread = threading.Thread(target=self._keep, name="sohx-lease", daemon=True)
        self._thread.start()

    def check(self) -> None:
        """Stop a writer that lost a race for the lease, or was away when it ended."""
        with self._using_files:
            if self.loss is None and not _is_held(self._location, self.token):
                self.loss = _lost(self._location)
        if self.loss is not None:
            raise self.loss

    @contextmanager
    def closed(self) -> Iterator[None]:
        """Keep no file open."""
        with self._using_files:
            yield

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        _ended.add(self.token)
        with suppress(OSError):
            if _is_held(self._location, self.token):
                self._location.remove(TAKER)
            if _holder(self._location).get("token") == self.token:
                self._location.remove(LEASE)

    def _keep(self) -> None:
        pause = LEASE_SECONDS / 4
        while not self._released.wait(pause):
            try:
                with self._using_files:
                    self.check()
                    _write_note(self._location, self._note)
                pause = LEASE_SECONDS / 4
            except OSError:
                pause = LEASE_SECONDS / 60  # an outage: be back before anybody else is
            except RunError:
                return


def lock(location: Location) -> FileLock | Lease:
    """Become the only writer of a store, or raise InputError."""
    if isinstance(location, Folder):
        os.makedirs(location.path(), exist_ok=True)
        with suppress(ImportError, NotImplementedError):
            return FileLock(location)
    return Lease(location)


def refuse_if_busy(location: Location) -> None:
    """Raise what `lock` would raise, and leave no trace."""
    if isinstance(location, Folder):
        with suppress(ImportError, NotImplementedError, FileNotFoundError, NotADirectoryError):
            os.close(_flock(location, os.O_RDWR))
    _refuse_if_leased(location)


def check_lease(location: Location, token: str | None) -> None:
    """For a rank that writes under the lease of rank 0: raise if that has been lost."""
    if token is not None and not _is_held(location, token):
        raise _lost(location)


def _flock(folder: Folder, flags: int) -> int:
    import fcntl

    descriptor = os.open(folder.path(LOCK), flags, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise _busy(folder) from None
        raise NotImplementedError("this file system has no locks") from error
    return descriptor


def _new_note() -> dict[str, Any]:
    import psutil

    started = psutil.Process().create_time()
    return {"host": socket.gethostname(), "pid": os.getpid(), "started": started, "token": uuid.uuid4().hex}


def _write_note(location: Location, note: dict[str, Any]) -> None:
    location.replace({LEASE: json.dumps({**note, "renewed": time.time()}).encode()})


def _holder(location: Location) -> dict[str, Any]:
    """The lease's note, or nothing if it is absent or damaged."""
    with suppress(ValueError, KeyError, TypeError):
        note = json.loads(location.read(LEASE) or "")
        return {key: note[key] for key in ("host", "pid", "started", "token", "renewed")}
    return {}


def _is_held(location: Location, token: str) -> bool:
    return _holder(location).get("token") == token and location.read(TAKER) == token.encode()


def _refuse_if_leased(location: Location) -> None:
    if (holder := _holder(location)) and _is_alive(holder):
        raise _busy(
            location,
            f" (process {holder['pid']} on {holder['host']!r}; if it has died, "
            f"its claim lapses within {LEASE_SECONDS:g} s)",
        )


def _is_alive(holder: dict[str, Any]) -> bool:
    import psutil

    if holder["token"] in _ended or time.time() - holder["renewed"] > LEASE_SECONDS:
        return False
    if holder["host"] != socket.gethostname():
        return True
    try:
        process = psutil.Process(holder["pid"])
        return abs(process.create_time() - holder["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
