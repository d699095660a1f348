"""What the parts of a case need to know of the whole."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sohx.errors import InputError
from sohx.store.location import is_url


@dataclass(frozen=True)
class Scope:
    """`grid` is None until it is known, or if it is faulty: then all else can still be checked."""

    folder: Path
    grid: Any = None
    seed: int = 0
    #: The files that the case reads.
    inputs: list[Path | str] = field(default_factory=list)
    #: What `path` has made of each text.
    paths: dict[str, Path | str] = field(default_factory=dict)
    #: Whether the model fixes the unit of length.
    in_metres: bool = False
    #: Whether the fields that are being read may depend on time.
    timed: bool = False
    #: The table of a [[list]] that is being read.
    entry: dict[str, Any] = field(default_factory=dict)

    def path(self, where: str, text: Any) -> Path | str:
        """The file that a case means by `text`. A URL stays as it is."""
        if not isinstance(text, str) or not text.strip() or not text.isprintable():
            raise InputError(
                f"{where} must be a path, not {text!r}. Write it with forward slashes, or in single quotes."
            )
        if is_url(text):
            return text
        path = self.folder / os.path.expanduser(text)
        if not os.path.exists(path):  # a case that was written on Windows
            path = self.folder / os.path.expanduser(text.replace("\\", "/"))
        self.paths[text] = path
        return path
