"""What the columns of a table of counts can be called."""

import re
from functools import partial

from sohx.cases import Case
from sohx.errors import warn
from sohx.fitting.counts import Total, Vocabulary, summed
from sohx.inputs.labels import plain_name, split_label
from sohx.simulation import Simulation

_SYNONYMS = {
    "exited": ("out", "exited", "evacuated", "left", "outside", "escaped"),
    "inside": ("inside", "remaining", "occupancy", "occupants", "present"),
    "entered": ("entered", "arrived"),
    "waiting": ("waiting",),
}
_FILLERS = {"people", "persons", "pedestrians", "count", "counts", "number", "num", "n", "of", "at", "total"}
_FILLERS |= {"cumulative", "cum", "cumulated", "sum"}
_CROSSING = {"crossed", "crossings", "passed", "line", "through"}


def across(line: int, simulation: Simulation) -> float:
    """All groups and both ways are added."""
    return float(abs(simulation.frame(["crossed"])["crossed"][line]).sum())


def people_totals(case: Case) -> Vocabulary:
    lines = {name: Total(name, partial(across, i), True, "people") for i, name in enumerate(case.model.lines)}
    others = {
        word: Total(name, partial(summed, name), name in ("exited", "entered"), "people")
        for name, words in _SYNONYMS.items()
        for word in words
    }

    def total_of(column: str) -> Total | None:
        for name, total in lines.items():
            if column in (plain_name(name), split_label(name).stem):
                return total
        words = _words(column) - _FILLERS
        named = [t for name, t in lines.items() if words - _CROSSING == _words(name) - _FILLERS - _CROSSING]
        if len(named) == 1 and words - _CROSSING:
            return named[0]
        if len(words) == 1 and (total := others.get(min(words))):  # type: ignore[assignment]
            return total
        if not words <= _CROSSING or len(lines) > 1 or (words and not lines):
            return None
        only = next(iter(lines.values()), others["exited"])
        if not words:
            meaning = f"crossed the line {only.name!r}" if lines else "left"
            warn(f"the column {column!r} is taken for the people who have {meaning}. Rename it if it is not.")
        return only

    return total_of, [*lines, "out", "inside", "entered", "waiting"]


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.casefold()))
