"""The one folder in which sohx keeps what it can make again. No state of it may stop or change a run."""

import atexit
import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path | None:
    """`SOHX_CACHE_DIR`, or else the user's cache folder. A user with no home has none."""
    if chosen := os.environ.get("SOHX_CACHE_DIR"):
        return Path(os.path.expanduser(chosen))
    with suppress(OSError, RuntimeError, KeyError):
        if (folder := platformdirs.user_cache_path("sohx")).is_absolute():
            return folder
    return None


def cached(name: str, make: Callable[[], bytes]) -> bytes:
    """What `make` returns, from the cache if it is there whole. `name` must tell it from everything else."""
    folder = cache_folder()
    if folder is None:
        return make()
    content = _read(folder / name)
    if content is None:
        content = make()
        _write(folder / name, content)
    return content


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name too, so that a whole file under another's name is not believed."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes() if path.is_file() else b""
    except (OSError, MemoryError):
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(path, content) else None


def _write(path: Path, content: bytes) -> None:
    """A cache that cannot be written only costs the next run some time."""
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(path, content) + content)
        os.replace(draft, path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def lend_folder(variable: str, name: str) -> None:
    """Point a library's environment `variable` at a folder of the cache, or at a temporary one, if unset."""
    if os.environ.get(variable):
        return
    if (folder := cache_folder()) is not None and _takes_files(folder / name):
        os.environ[variable] = str((folder / name).absolute())
        return
    with suppress(OSError):  # with nowhere to write, the library says what it needs
        os.environ[variable] = temporary = tempfile.mkdtemp(prefix=f"sohx-{name}-")
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)


def _takes_files(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(b"?")
    except OSError:
        return False
    return True
