"""Tables of totals over time, such as the people who have passed a line."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sohx.cases import Case
from sohx.errors import InputError, warn
from sohx.fitting.data import Data, Measure, Outcome, Run, Timetable, on_common_scales, open_share
from sohx.fitting.entries import Entry, Setting, run_of
from sohx.inputs.cells import Row, Sheet
from sohx.inputs.headers import find_header, usual_width
from sohx.inputs.labels import Label, plain_name, split_label, units_in_remarks
from sohx.inputs.text import read_text
from sohx.inputs.units import parse_unit
from sohx.simulation import Simulation

_TIME = re.compile(
    r"t|(sim_?|elapsed_?)?time(stamp)?|elapsed|frames?|s|secs?|seconds?|ms|min|minutes?|hours?"
)
_PEOPLE = re.compile(r"#|n|p|pax|peds?|pers\.?|persons?|people|pedestrians?|counts?|cumulative|total")


@dataclass(frozen=True)
class Total:
    """Something that a simulation can count. A `cumulative` one does not fall."""

    name: str
    read: Callable[[Simulation], float]
    cumulative: bool = False
    unit: str = ""


#: From a column's name to what it counts, if anything; and the names to offer to the user.
Vocabulary = tuple[Callable[[str], Total | None], list[str]]


@dataclass(frozen=True)
class Counts(Data):
    measures: list[Measure]
    totals: list[Total]
    timetable: Timetable

    def observe(self, simulation: Simulation) -> Outcome:
        curves = self.timetable.follow(simulation, lambda now: np.array([t.read(now) for t in self.totals]))
        return Outcome(list(curves.T))


def summed(name: str, simulation: Simulation) -> float:
    return float(simulation.frame([name])[name].sum())


def _mass(simulation: Simulation) -> float:
    share, grid = open_share(simulation), simulation.grid
    return float(np.nansum(simulation.frame(["rho"])["rho"] * share) * grid.dx * grid.dy)


def own_totals(case: Case) -> Vocabulary:
    """The mass in the box, and each output of the model that is not a field."""
    totals = {"mass": Total("mass", _mass), "inside": Total("inside", _mass)}
    for name, variable in case.simulation().variables().items():
        if set(variable.dims) <= {"group"} and variable.dtype != "int64" and name != "dt":
            totals[plain_name(name)] = Total(name, partial(summed, name))
    return totals.get, list(totals)


def read_counts(
    entry: Entry, setting: Setting, vocabulary: Callable[[Case], Vocabulary] = own_totals
) -> list[Run]:
    case = setting.case()
    sheet, labels, rows = _table(entry)
    if not any(label.stem for label in labels):
        raise InputError(f"{entry.label} has no header. Name its columns, as in: time,inside")
    total_of, offered = vocabulary(case)
    clocks = [column for column, label in enumerate(labels) if is_time(label.stem)]
    clocks = [column for column in clocks if not labels[column].stem.startswith("frame")] or clocks
    if len(clocks) != 1:
        raise InputError(f"{entry.label} must have one column called time, and has {len(clocks)}.")
    times = sheet.numbers(rows, clocks, None)[:, 0] * _seconds(entry, sheet, labels[clocks[0]])
    order, timetable = entry.timetable(times, case)
    totals: list[Total] = []
    measures, unknown = [], []
    for column, label in enumerate(labels):
        if not label.stem or is_time(label.stem):
            continue
        if (total := total_of(label.stem)) is None:
            unknown.append(repr(label.stem))
            continue
        if total.name in [other.name for other in totals]:
            raise InputError(f"{entry.label} has two columns for {total.name!r}. Keep one.")
        values = sheet.numbers(rows, [column], math.nan)[order, 0] * _size(entry, label)
        measures.append(
            Measure(total.name, _checked(entry, label, total, values), total.unit, timetable.times)
        )
        totals.append(total)
    cure = f"The case can count: {', '.join(offered)}. Use one as the header, or with `rename`."
    if not measures:
        raise InputError(f"{entry.label} has no column that is known among {', '.join(unknown)}. {cure}")
    if unknown:
        warn(f"{entry.label}: {', '.join(unknown)} left out. {cure}")
    measures = on_common_scales(measures, [total.unit or total.name for total in totals])
    return [run_of(entry, case, Counts(measures, totals, timetable))]


def is_time(name: str) -> bool:
    return _TIME.fullmatch(name) is not None


def header_of(entry: Entry) -> list[Label]:
    """The labels of a text file, which are empty if it has no header. None if it is no table."""
    try:
        return _table(entry, lines=300)[1]
    except InputError:
        return []


def _table(entry: Entry, lines: int | None = None) -> tuple[Sheet, list[Label], list[Row]]:
    options = entry.file_options()
    text = read_text(entry.data, options.encoding)
    sheet = Sheet("\n".join(text.split("\n", lines or -1)[:lines]), entry.data, options)
    header, rows = find_header(sheet, ("x", "y", "time", "t"))
    cells = options.columns or (header.cells if header else _commented_header(sheet, rows))
    labels = [options.renamed(cell) or split_label(cell) for cell in cells] or [Label("")] * usual_width(rows)
    if usual_width(rows) == len(labels) + 1 and sheet.has_row_names(rows):
        labels.insert(0, Label(""))
    for row in rows if lines is None else ():
        if len(row.cells) > len(labels):
            raise InputError(
                f"{entry.label}, line {row.line} has {len(row.cells)} cells for {len(labels)} names. With "
                "decimal commas, separate the cells by semicolons."
            )
    return sheet, labels, rows


def _commented_header(sheet: Sheet, rows: list[Row]) -> list[str]:
    """As `numpy.savetxt` writes it."""
    above = [text for line, text in sheet.remarks.items() if line < rows[0].line][-1:]
    cells = [cell.strip() for text in above for cell in re.split(r"[,;\t]" if "," in text else r"\s+", text)]
    return cells if any(is_time(split_label(cell).stem) for cell in cells) else []


def _stated(entry: Entry, label: Label) -> str | float:
    given = {plain_name(name): unit for name, unit in (entry.units or {}).items()}
    return given.get(label.stem, given.get("time", label.unit) if is_time(label.stem) else label.unit)


def _seconds(entry: Entry, sheet: Sheet, label: Label) -> float:
    """The seconds in one unit of the column of times. Its name may be that unit."""
    remarked = units_in_remarks(sheet.remarks.values(), "time")
    own = label.stem if parse_unit(label.stem) else ""
    return seconds_in(entry, _stated(entry, label) or own or next(iter(remarked), ""))


def seconds_in(entry: Entry, stated: str | float) -> float:
    """The size of the data's unit of time."""
    if not isinstance(stated, str):
        return stated
    unit = parse_unit(stated.partition(" since ")[0])
    if unit is None or unit.kind not in ("time", "number"):
        raise InputError(
            f"{entry.label} gives its times in {stated!r}, which sohx cannot convert. State the unit, as in "
            """--read 'units={time="min"}'."""
        )
    if math.isnan(unit.size) and entry.frame_rate is None:
        raise InputError(f"{entry.label} counts time in frames. Give the frames per second: --frame-rate.")
    return 1 / (entry.frame_rate or 1) if math.isnan(unit.size) else unit.size


def _size(entry: Entry, label: Label) -> float:
    if not isinstance(stated := _stated(entry, label), str):
        return stated
    unit = parse_unit("" if _PEOPLE.fullmatch(stated.casefold()) else stated)
    if unit is None or unit.kind != "number" or unit.size == 0.01:
        raise InputError(
            f"{entry.label} gives {label.stem} in {stated!r}, but it must be a plain count, not a rate or "
            f"a share. If a factor converts it, give that, as in --read 'units={{{label.stem}=1}}'."
        )
    return unit.size


def _checked(entry: Entry, label: Label, total: Total, values: np.ndarray) -> np.ndarray:
    """A cumulative count has no sign: people who cross a line from its right count as well."""
    known = values[np.isfinite(values)]
    if not known.size:
        raise InputError(f"{entry.label} has no numbers under {label.stem!r}.")
    if not total.cumulative:
        return values
    sign = -1 if known.sum() < 0 else 1
    if (np.maximum.accumulate(sign * known) - sign * known).max() > 0.6 * abs(known).max():
        raise InputError(
            f"{entry.label}: {label.stem!r} falls again, so it is no running total. Add up counts that were "
            "taken per interval, and call the number of people on the floor `inside`."
        )
    return sign * values
