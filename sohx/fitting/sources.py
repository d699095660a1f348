"""From what follows `--to` to runs: lists of runs are unfolded, and each file goes to its reader."""

import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sohx.arguments import choice
from sohx.cases.document import MAX_CASE_BYTES, read_document
from sohx.cases.plugin import plugin_for
from sohx.cases.reading import read_table
from sohx.cases.tables import as_list, as_table, check_keys, join, under
from sohx.errors import InputError
from sohx.fitting.counts import header_of, is_time, read_counts
from sohx.fitting.data import Run
from sohx.fitting.entries import Entry, Setting
from sohx.fitting.fields import read_fields
from sohx.inputs.options import FIELDS
from sohx.inputs.signatures import trajectory_format
from sohx.inputs.text import read_text
from sohx.store.location import is_url

Reader = Callable[[Entry, Setting], list[Run]]

_FIELD_FILES = (".zarr", ".zip", ".nc", ".nc4", ".cdf", ".netcdf", ".npz", ".npy")
_PERSON = re.compile(r"(.*[_.]|ped|pers|person|agent|track)?id|person|agent")
_TEXT_FILES = (".csv", ".tsv", ".txt", ".dat", "")


class Sources:
    """`runs` are those of all the data, `files` all that were read, and `changed` the keys that runs set."""

    def __init__(self, setting: Setting, to: Any, options: Mapping[str, Any]) -> None:
        self._setting, self._options = setting, as_table("read", options)
        self.files: list[Any] = []
        self.changed: dict[str, str] = {}
        if not (items := list(to) if isinstance(to, list | tuple) else [to]):
            raise InputError("to is empty. Name the data to fit to.")
        self.runs = _named_apart([run for item in items for run in self._unfold("read", item, Path())])

    def _unfold(self, where: str, item: Any, folder: Path, *, listed: bool = False) -> Iterator[Run]:
        table = item if isinstance(item, dict) else {"data": item}
        entry = read_table(where, Entry, self._options | table)
        if isinstance(entry.data, list | tuple):
            if not entry.data:
                raise InputError(f"{where}.data is empty. Name a file.")
            for data in entry.data:
                yield from self._unfold(where, table | {"data": data}, folder, listed=listed)
            return
        if entry.is_file:
            entry = replace(entry, data=_located(entry.data, folder))
            self.files.append(entry.data)
        if (tables := _listed_runs(entry)) is None:
            yield from self._read(entry, folder)
            return
        if listed:
            raise InputError(f"{where}.data is itself a list of runs. Give each list its own --to.")
        with under(entry.label, ": "):
            for index, inner in enumerate(tables):
                place = join("runs", index)
                inner = {name: table[name] for name in table if name != "data"} | as_table(place, inner)
                yield from self._unfold(place, inner, entry.data.parent, listed=True)

    def _read(self, entry: Entry, folder: Path) -> list[Run]:
        setting = self._setting
        if entry.case is not None:
            beside = folder / os.path.expanduser(str(entry.case))
            setting = Setting.of(beside if beside.exists() else entry.case)
            self.files.append(setting.source.path)
        changes = dict(_dotted(entry.set or {}, folder))
        self.changed |= dict.fromkeys(changes, entry.name or entry.label)
        setting = setting.changed(changes)
        model = setting.document.get("model")
        plugin = plugin_for(model.get("name") if isinstance(model, Mapping) else None)
        if plugin.model is None:
            setting.case()  # which says what is wrong
        readers: dict[str, Reader] = {"fields": read_fields, "counts": read_counts, **plugin.data_readers()}
        kind = choice("kind", entry.kind, readers) if entry.kind else _kind_of(entry)
        if kind not in readers:
            raise InputError(
                f"{entry.label} seems to hold {kind}, but the model {plugin.model.name!r} is fitted to "
                f"{' or '.join(readers)}. Counts need a header with a column called time, and fields one "
                "with x and a field such as rho."
            )
        return readers[kind](entry, setting)


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path, limit=10 * MAX_CASE_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None


def _located(data: Any, folder: Path) -> Path | str:
    if is_url(data):
        return str(data)
    if not os.path.exists(path := folder / os.path.expanduser(data)):
        raise InputError(f"{path} does not exist.")
    return path


def _listed_runs(entry: Entry) -> list[Any] | None:
    """The tables of a file that lists runs."""
    suffix = entry.data.suffix.lower() if isinstance(entry.data, Path) and not entry.kind else ""
    if suffix == ".toml":
        document = read_document(entry.data)
    elif suffix == ".json" and not trajectory_format(entry.data):
        document = read_json(entry.data)
        if isinstance(document, list):
            if not all(isinstance(table, dict) and "data" in table for table in document):
                return None
            document = {"runs": document}
    else:
        return None
    with under(entry.label, ": "):
        if not isinstance(document, dict) or not document.get("runs"):
            raise InputError("it lists no runs. Give each a [[runs]] table with its data.")
        return as_list("runs", check_keys("", document, ["runs", "description"])["runs"])


def _dotted(table: Mapping[str, Any], folder: Path, where: str = "") -> Iterator[tuple[str, Any]]:
    """Overrides from a table, whose dotted keys TOML nests. Files beside the list are found there."""
    for name, value in table.items():
        if isinstance(value, Mapping) and "." not in name:
            yield from _dotted(value, folder, join(where, name))
        else:
            is_file = isinstance(value, str) and Path(value).suffix and os.path.exists(folder / value)
            yield join(where, name), folder / value if is_file else value


def _kind_of(entry: Entry) -> str:
    if not entry.is_file:
        return "fields" if hasattr(entry.data, "coords") else "trajectories"
    if trajectory_format(entry.data) not in (None, "HDF5"):  # HDF5 may hold fields as well
        return "trajectories"
    if is_url(entry.data) or entry.data.is_dir() or (suffix := entry.data.suffix.lower()) in _FIELD_FILES:
        return "fields"
    if suffix == ".json":
        return "experiments"
    if suffix in (".h5", ".hdf5") or trajectory_format(entry.data):
        return "fields" if _has_fields(entry) else "trajectories"
    labels = header_of(entry) if suffix in _TEXT_FILES else []
    names = {label.stem for label in labels}
    if names & {"x", "y"}:
        return "fields" if names & {"rho", *(entry.variables or ())} or _is_bare(names) else "trajectories"
    if 0 < len(labels) < 4:  # too few for a person, a time and a place
        return "counts"
    has_people = any(_PERSON.fullmatch(name) for name in names) or entry.unit is not None
    return "counts" if any(map(is_time, names)) and not has_people else "trajectories"


def _is_bare(names: set[str]) -> bool:
    return names <= {"x", "y", "t", "time", "group", *FIELDS} and not names.isdisjoint(FIELDS)


def _has_fields(entry: Entry) -> bool:
    from sohx.inputs.files import FieldFile

    try:
        names = FieldFile(entry.data, entry.file_options()).names
    except InputError:
        return False
    return not {*FIELDS, *(entry.variables or ())}.isdisjoint(names)


def _named_apart(runs: list[Run]) -> list[Run]:
    """Runs that share a name get a number."""
    counts, seen = Counter(run.name for run in runs), Counter[str]()
    named = []
    for run in runs:
        seen[run.name] += 1
        named.append(replace(run, name=f"{run.name} ({seen[run.name]})") if counts[run.name] > 1 else run)
    return named
