"""The files of a fit, and the runs that are kept for resuming."""

import json
import os
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sohx.analysis.files import checked_target, replacing
from sohx.errors import InputError
from sohx.fitting.data import Outcome
from sohx.store.claim import check_mode

_REQUEST = "fit.json"


class Output:
    """NAME.toml, NAME.json, NAME.png and the folder NAME.runs. Any other path is a folder to put them in."""

    def __init__(self, path: Any, name: str, resume: bool, overwrite: bool) -> None:
        check_mode(resume, overwrite)
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"output must be the path of a .toml file or of a folder, not {path!r}")
        if not os.fspath(path).lower().endswith(".toml"):
            if Path(path).suffix[1:].isalpha() and not os.path.isdir(path):
                raise InputError(f"output {os.fspath(path)!r} must end in .toml, or be a folder.")
            path = os.path.join(path, f"{name}-fit.toml")
        checked_target(path)
        self.case = Path(path).expanduser()
        self.report, self.picture, self.runs = map(self.case.with_suffix, (".json", ".png", ".runs"))
        self.files = [self.case, self.report, self.picture]
        self._resume, self._overwrite = resume, overwrite

    def check(self, inputs: Iterable[Any], request: dict[str, Any] | None = None) -> None:
        """Refuse to replace what the fit reads, or what the user has not given up."""
        read = {os.path.realpath(path) for path in inputs}
        for file in self.files:
            if str(checked_target(file)) in read:
                raise InputError(f"output would replace {str(file)!r}, which the fit reads. Choose another.")
        begun = (self.runs / _REQUEST).is_file()
        if (
            os.path.lexists(self.runs)
            and not begun
            and not (self.runs.is_dir() and not os.listdir(self.runs))
        ):
            raise InputError(f"{str(self.runs)!r} is in the way, and no fit made it. Choose another output.")
        present = [path for path in (*self.files, self.runs / _REQUEST) if os.path.lexists(path)]
        if present and not self._overwrite and not (self._resume and begun):
            shown = self.runs if present[0].parent == self.runs else present[0]
            cure = "Go on with --resume (resume=True), replace" if begun else "Replace"
            raise InputError(
                f"output {str(shown)!r} exists. {cure} it with --overwrite (overwrite=True), or "
                "choose another."
            )
        if self._resume and begun and request is not None:
            self._require_same(request)

    def begin(self, request: dict[str, Any]) -> None:
        if self._overwrite:
            for kept in self.runs.glob("*.npz"):
                kept.unlink()
        self.write(self.runs / _REQUEST, json.dumps(request))

    def tidy(self) -> None:
        """A fit that finished no run leaves nothing in the way of the next."""
        with suppress(OSError):
            if os.listdir(self.runs) == [_REQUEST]:
                (self.runs / _REQUEST).unlink()
                self.runs.rmdir()

    def write(self, path: Path, text: str) -> None:
        with replacing(checked_target(path)) as draft:
            draft.write_text(text, encoding="utf-8")

    def keep(self, name: str, outcome: Outcome) -> None:
        with replacing(self.runs / f"{name}.npz") as draft:
            np.savez(draft, np.array(outcome.remark), *outcome.values)

    def recall(self, name: str) -> Outcome | None:
        """A run that was kept, unless its file is missing or damaged."""
        try:
            with open(self.runs / f"{name}.npz", "rb") as file, np.load(file) as kept:
                remark, *values = (kept[f"arr_{index}"] for index in range(len(kept.files)))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        return Outcome(values, str(remark))

    def _require_same(self, request: dict[str, Any]) -> None:
        try:
            old = dict(json.loads((self.runs / _REQUEST).read_text("utf-8")))
        except (OSError, ValueError, TypeError):
            old = {}
        for what, value in request.items():
            if old.get(what) != value:
                raise InputError(
                    f"output {str(self.case)!r} cannot be resumed: it was begun with other {what}. Replace "
                    "it with --overwrite (overwrite=True), or choose another."
                )
