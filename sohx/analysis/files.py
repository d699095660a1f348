"""Writing a result file so that a failure leaves the old one as it was."""

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sohx.errors import InputError, RunError
from sohx.store.location import is_url
from sohx.store.patience import patiently

FileName = str | os.PathLike[str]


def checked_target(path: FileName, suffixes: Collection[str] | None = None) -> Path:
    """`path`, if a file with one of `suffixes` can be written there. Its folder need not exist yet."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    shown = repr(os.fspath(path))
    if is_url(path):
        raise InputError(f"path {shown} is a URL, and only stores can be remote. Name a local file.")
    if suffixes is not None and target.suffix.lower() not in suffixes:
        raise InputError(f"path {shown} must end in one of {', '.join(suffixes)}")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"path {shown} is a folder or a device. Name a file.")
    folder = next(parent for parent in target.parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"path {shown} cannot be written: {str(folder)!r} is not a writable folder")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `target` once it is whole."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(
            dir=target.parent, prefix=".sohx-", ignore_cleanup_errors=True
        ) as folder:
            draft = Path(folder) / f"draft{target.suffix.lower()}"
            yield draft
            patiently(os.replace, draft, target)
    except OSError as error:
        raise RunError(f"{str(target)!r} could not be written: {error}") from error
