"""The fitted case as TOML, with the user's layout and comments."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from sohx.cases.overrides import drop_unset
from sohx.errors import InputError
from sohx.fitting.entries import Setting
from sohx.inputs.text import read_text

_MARK = "# sohx fit: "


def case_text(setting: Setting, files: Mapping[str, Any], folder: Path, notes: list[str]) -> str:
    """The text of a case that is to lie in `folder`. `files` has the paths in it, by their spelling."""
    document = _moved(drop_unset(setting.document), files, folder)
    document.get("run", {}).pop("output", None)  # that store holds the run before the fit
    try:
        text = tomlkit.dumps(document)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the case holds an array or a function, so the fitted case could not be written ({error}). "
            "Save the field in a file, and name that."
        ) from None
    # Not every layout survives every change, and the values matter more.
    with suppress(InputError, ValueError, KeyError, TypeError, tomlkit.exceptions.TOMLKitError):
        lines = read_text(setting.source.path).splitlines(keepends=True)
        layout = tomlkit.parse("".join(line for line in lines if not line.startswith(_MARK)))
        _update(layout, layout.unwrap(), document)
        if tomllib.loads(layout.as_string()) == document:
            text = layout.as_string()
    printable = ("".join(char if char.isprintable() else " " for char in note) for note in notes)
    # An editor looks for its schema on the first line.
    first = text[: text.find("\n") + 1] if text.startswith("#:") else ""
    return first + "".join(f"{_MARK}{note}\n" for note in printable) + text.removeprefix(first)


def _moved(value: Any, files: Mapping[str, Any], folder: Path, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _moved(item, files, folder, key) for key, item in value.items()}
    if isinstance(value, list):
        return [_moved(item, files, folder, name) for item in value]
    if not isinstance(value, str) or name in ("name", "description") or value not in files:
        return value
    if not isinstance(files[value], Path) or os.path.isabs(os.path.expanduser(value)):
        return value
    target = Path(os.path.realpath(files[value].parent), files[value].name)
    with suppress(ValueError):  # on another drive
        target = Path(os.path.relpath(target, os.path.realpath(folder)))
    return target.as_posix()


def _update(layout: Any, old: Any, new: Any) -> None:
    """Change only what differs."""
    for key in [key for key in old if key not in new] if isinstance(old, dict) else ():
        del layout[key]
    for key, value in new.items() if isinstance(new, dict) else enumerate(new):
        before = old.get(key) if isinstance(old, dict) else old[key]
        are_lists = isinstance(before, list) and isinstance(value, list) and len(before) == len(value)
        if are_lists or (isinstance(before, dict) and isinstance(value, dict)):
            _update(layout[key], before, value)
        elif before != value:
            layout[key] = _inline(value) if isinstance(value, dict) else value


def _inline(table: dict[str, Any]) -> Any:
    """A heading among dotted keys would take in those below it."""
    inline = tomlkit.inline_table()
    inline.update(table)
    return inline
