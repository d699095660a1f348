"""A case, checked whole and ready to run."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sohx.cases.document import Source, find_case, read_document
from sohx.cases.overrides import apply_overrides
from sohx.cases.plugin import Plugin, plugin_for
from sohx.cases.run_tables import build_run, build_solver
from sohx.cases.scope import Scope
from sohx.cases.tables import Faults, as_table, under
from sohx.errors import InputError
from sohx.simulation import Simulation

if TYPE_CHECKING:
    import xarray as xr


def load_case(case: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Case":
    """The bundled case of that name, or the case in a TOML file.

    `overrides` changes values by their dotted keys, as in `{"model.c": 2, "initial.regions.0.rho": 0.9}`;
    None removes a key. One InputError lists all that is wrong.
    """
    return Case(*edited_document(case, overrides))


def draw_case(case: "str | os.PathLike[str] | Case", overrides: Mapping[str, Any] | None = None) -> Any:
    """A figure of a case's plan, even if the case is refused for a fault that this shows."""
    source, document = edited_document(case, overrides)
    with under(source.label, ": "):
        return _plugin_of(document).preview(document, Scope(source.folder))


def _plugin_of(document: Mapping[str, Any]) -> Plugin:
    table = document.get("model")
    return plugin_for(table.get("name") if isinstance(table, Mapping) else None)


def edited_document(
    case: "str | os.PathLike[str] | Case", overrides: Mapping[str, Any] | None
) -> tuple[Source, dict[str, Any]]:
    """Where a case comes from, and a copy of its tables with the overrides. They are not yet checked."""
    if isinstance(case, Case):
        source, document = case._source, copy.deepcopy(case._document)
    else:
        source = find_case(case)
        document = read_document(source.path)
    apply_overrides(document, {} if overrides is None else overrides)
    return source, document


class Case:
    """What `load_case` returns.

    `model`, `grid`, `initial` and the dict `solver` are the arguments of `Simulation`, and the dict
    `run_options` those of its `run`.
    """

    def __init__(self, source: Source, document: dict[str, Any]) -> None:
        self._source, self._document = source, document
        self._scope = Scope(source.folder)
        self.name = source.name
        self.description = str(document.get("description") or "")
        self._plugin = _plugin_of(document)
        self.model: Any = None
        self.grid: Any = None
        faults = Faults()
        known = ["model", "grid", *self._plugin.lists, "initial", "description", "solver", "run"]
        tables = faults.known_part("", document, known)
        with faults.gather():
            self.model, self.grid, self.initial = self._plugin.read(tables, self._scope)
        with faults.gather():
            self.solver = build_solver(tables.get("solver", {}), self.model, self.grid)
        with faults.gather():
            self.run_options = build_run(tables.get("run", {}), self._scope)
        if len(found := list(dict.fromkeys(faults.found))) > 1:
            raise InputError("\n  ".join([f"{source.label} has {len(found)} faults:", *found]))
        if found:
            raise InputError(f"{source.label}: {found[0]}")

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {self.model.name} on {self.grid.nx} × {self.grid.ny} cells>"

    def __reduce__(self) -> tuple[Any, ...]:
        # The fields are closures over open files, so a copy is built again from the text.
        return Case, (self._source, self._document)

    def remarks(self) -> list[str]:
        """What the model has to say of how it read the case."""
        return self._plugin.remarks(self.grid)

    def files(self) -> dict[str, Path | str]:
        """The local files that the case reads, by its own spelling of them."""
        output = self.run_options.get("output")
        return {text: path for text, path in self._scope.paths.items() if str(path) != output}

    def simulation(self, **solver: Any) -> Simulation:
        """A new simulation at t = 0. Keywords of `Simulation` override the case's [solver]."""
        return Simulation(self.model, self.grid, self.initial, **{**self.solver, **solver})

    def run(self, t_end: float | None = None, **options: Any) -> "xr.Dataset":
        """Run a new simulation. Keywords of `Simulation.run` override the case's [run]."""
        keywords = self.run_keywords(t_end, **options)
        return self.simulation().run(**keywords)

    def run_keywords(self, t_end: float | None = None, **options: Any) -> dict[str, Any]:
        """What `run` would pass to `Simulation.run`."""
        keywords = dict(self.run_options)
        if options.get("resume") or options.get("overwrite"):
            keywords |= {"resume": False, "overwrite": False}
        keywords |= options if t_end is None else {**options, "t_end": t_end}
        if "t_end" not in keywords:
            raise InputError(f"{self._source.label}: run.t_end is missing. Say when the run is to end.")
        output = keywords.get("output")
        if isinstance(output, str | os.PathLike) and _resolved(output) in map(_resolved, self._scope.inputs):
            raise InputError(f"output {str(output)!r} is a file that the case starts from. Choose another.")
        return keywords | {"attrs": {"case": self.name, **as_table("attrs", keywords.get("attrs") or {})}}


def _resolved(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))
