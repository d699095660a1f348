"""Taking hold of an output: what may be replaced, and how a new store comes to be."""

import errno
import os
from contextlib import suppress

from sohx.errors import InputError, RunError
from sohx.keys import check_argument
from sohx.store import locks, metadata
from sohx.store.base import PRIVATE, Location
from sohx.store.location import Folder
from sohx.store.metadata import UNBORN
from sohx.store.options import RunOptions
from sohx.store.patience import patiently


def check_mode(resume: bool, overwrite: bool) -> None:
    if check_argument(RunOptions, "resume", resume) & check_argument(RunOptions, "overwrite", overwrite):
        raise InputError("resume and overwrite contradict each other. Choose one.")


def check_output(location: Location, *, resume: bool, overwrite: bool) -> metadata.Documents | None:
    """Refuse a place that is taken. Returns the metadata of the store there, if there is one."""
    try:
        documents = metadata.read_documents(location)
        foreign = documents is None and (
            location.is_file() or (set(location.names()) - {PRIVATE} and not location.is_file(UNBORN))
        )
        if foreign and (fault := metadata.lost_commit(location)):
            raise InputError(
                f"output {location.name!r} is damaged: {metadata.describe_faults([fault])}. sohx will "
                "neither resume nor overwrite it. Restore the file from a copy, or remove the store yourself."
            )
        if documents is not None and resume:
            metadata.check_format(location.name, documents[".zattrs"])
            metadata.check_documents(location, documents)
    except OSError as error:
        raise _unwritable(location, error) from error
    if foreign:
        raise InputError(
            f"output {location.name!r} already exists and is not a sohx store, so sohx will neither "
            "resume nor overwrite it. Choose another name, or remove it yourself."
        )
    if documents is not None and not (resume or overwrite):
        raise InputError(
            f"output {location.name!r} already exists. Go on with it (--resume, resume=True), "
            "replace it (--overwrite, overwrite=True), or choose another name."
        )
    return documents


def foresee_claim(location: Location, *, resume: bool, overwrite: bool) -> metadata.Documents | None:
    """Refuse what `Claim` would refuse, and change nothing. Returns the metadata of the store to resume."""
    documents = check_output(location, resume=resume, overwrite=overwrite)
    try:
        location.check_writable()
        locks.refuse_if_busy(location)
    except OSError as error:
        raise _unwritable(location, error) from error
    return documents if resume else None


def _unwritable(location: Location, error: OSError) -> InputError:
    cause = error.strerror or error
    return InputError(f"output {location.name!r} cannot be written: {cause}. Choose another place.")


class Claim:
    """The sole right to write a store.

    `documents` is the metadata of the store to resume. If it is None, the place has been cleared: write the
    store, commit it and call `publish`. Until then a local store lies under a hidden name beside its own,
    so that whatever is found under the real name always opens.
    """

    def __init__(self, location: Location, *, resume: bool, overwrite: bool) -> None:
        self.location, self.home = location, location.url
        self._mode = {"resume": resume, "overwrite": overwrite}
        self._lock: locks.FileLock | locks.Lease | None = None
        self._unborn = False
        try:
            self.documents = self._take()
        except BaseException as error:
            self.release()
            if isinstance(error, OSError):
                raise _unwritable(location, error) from error
            raise

    def _take(self) -> metadata.Documents | None:
        location = self.location
        check_output(location, **self._mode)  # before locking, which leaves a trace in what may not be ours
        if isinstance(location, Folder) and not os.path.exists(self.home):
            location.url = self._hidden
        self._lock = locks.lock(location)
        documents = check_output(location, **self._mode) if location.url == self.home else None
        if documents is not None and self._mode["resume"]:
            return documents
        if documents is not None and isinstance(location, Folder):
            with suppress(OSError):  # a mount point cannot move, and is rebuilt in place
                self._move(self._hidden)
        location.write(UNBORN, b"")
        self._unborn = True
        self._clear()
        return None

    @property
    def _hidden(self) -> str:
        parent, name = os.path.split(self.home)
        return os.path.join(parent, f".{name}.unborn")

    def _move(self, target: str) -> None:
        assert self._lock is not None
        with self._lock.closed():
            patiently(os.rename, self.location.url, target)
            self.location.url = target

    def _clear(self) -> None:
        """Delete the store, but not other files that its owner has put in the folder."""
        location = self.location
        for key in (metadata.CONSOLIDATED, ".zgroup", ".zattrs"):
            location.remove(key)
        for name in location.names():
            if location.is_file(f"{name}/.zarray"):
                # The description goes last, so that a kill leaves the rest recognisable.
                for file in set(location.names(name)) - {".zarray"}:
                    location.remove(f"{name}/{file}")
                location.remove(name)
        private = {f"{PRIVATE}/{name}" for name in location.names(PRIVATE)}
        for key in private - {locks.LOCK, locks.LEASE, locks.TAKER, UNBORN}:
            location.remove(key)

    def publish(self) -> None:
        """Give a new, committed store its name."""
        self.location.remove(UNBORN)
        if self.location.url != self.home:
            try:
                self._move(self.home)
            except OSError as error:
                if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
                    raise _unwritable(self.location, error) from error
                raise InputError(
                    f"output {self.location.name!r} was created by another run. Choose another name."
                ) from error
        self._unborn = False

    def tidy(self) -> None:
        """Delete what a killed writer left half done."""
        self.location.remove(UNBORN)
        for name in self.location.names(PRIVATE):
            if name.endswith(".draft"):
                self.location.remove(f"{PRIVATE}/{name}")

    @property
    def token(self) -> str | None:
        """What `locks.check_lease` takes."""
        return None if self._lock is None else self._lock.token

    @property
    def loss(self) -> RunError | None:
        """The error to stop with, if the right to write is already known to be lost."""
        return None if self._lock is None else self._lock.loss

    def check(self) -> None:
        """Raise if the right to write has been lost."""
        assert self._lock is not None
        self._lock.check()

    def release(self) -> None:
        """Let go. A new store that was never published is removed."""
        cleared = False
        if self._unborn:
            with suppress(OSError, RunError):
                self.check()  # or the files are another run's by now
                self._clear()
                cleared = True
        if self._lock is not None:
            self._lock.release()
        if cleared and self.location.url != self.home:
            with suppress(OSError):
                self.location.remove(PRIVATE)
                if self.location.names():
                    patiently(os.rename, self.location.url, self.home)
                else:
                    os.rmdir(self.location.url)
        self._lock, self._unborn, self.location.url = None, False, self.home
