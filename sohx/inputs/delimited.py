"""CSV files: a table with a row for each cell, or a matrix laid out like the grid."""

import math
import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr

from sohx.errors import InputError
from sohx.inputs.arrays import by_position
from sohx.inputs.cells import Row, Sheet, is_numeric
from sohx.inputs.coordinates import evenly_spaced, is_monotone
from sohx.inputs.headers import find_header, labels_a_matrix, usual_width
from sohx.inputs.labels import Label, kind_of, split_label, units_in_remarks
from sohx.inputs.limits import require_memory
from sohx.inputs.matrices import read_matrix
from sohx.inputs.options import AXES, FIELDS, UNNAMED, Contents, FileOptions, add_variable
from sohx.inputs.text import read_text
from sohx.inputs.units import parse_unit, unit_of_kind

MAX_CSV_BYTES = 250_000_000
_BYTES_PER_CELL = 100  # a Python string, its slot in a row, and its number
_PLACE = re.compile(
    r"[xy](?:[\W\d_].*|[cp]|px|[cm]?m)?|.*[\W_][xy]|[cp][xy]|[rstz]|lon\w*|lat|latitude"
    r"|(?:east|north|pos|coord|dist|radius|location)\w*"
)


def read_csv(path: Path, options: FileOptions) -> Contents:
    """The columns of a table, or the one field of a matrix."""
    text = read_text(path, options.encoding, limit=MAX_CSV_BYTES)
    cells = sum(map(text.count, ",;\t|\n")) + len(text) // 20
    require_memory(f"Reading {path}", _BYTES_PER_CELL * cells + 3 * len(text))
    sheet = Sheet(text, path, options)
    header, rows = find_header(sheet)
    named = len(options.columns) if options.columns else len(header.cells) if header else 0
    if sheet.may_be_one_column(rows) and named <= 1:
        if not named:
            raise InputError(
                f"{path}, line {rows[0].line}: this may be two columns, or one with decimal commas. "
                'Set delimiter = "," or decimal = ",".'
            )
        sheet = Sheet(text, path, replace(options, decimal=","))
        header, rows = find_header(sheet)
    if options.columns is not None:
        return _read_table(sheet, _given_labels(sheet, header, rows), rows, "`columns`")
    labels = options.labels(header.cells) if header else []
    names = [label.stem for label in labels]
    if header and ({"x", "y"} & set(names) or not (options.matrix or labels_a_matrix(names))):
        if options.matrix:
            raise InputError(f"matrix is set, but {path} is a table: line {header.line} names its axes.")
        if usual_width(rows) == len(labels) + 1 and sheet.has_row_names(rows):
            labels.insert(0, Label(""))
        return _read_table(sheet, labels, rows, f"line {header.line}")
    return {UNNAMED: lambda: _with_remarked_units(sheet, read_matrix(sheet, header, rows))}


def _given_labels(sheet: Sheet, header: Row | None, rows: list[Row]) -> list[Label]:
    """The user's names. They keep the units of a header, unless they have their own."""
    labels, width = sheet.options.labels(sheet.options.columns or ()), usual_width(rows)
    if len(labels) != width:
        raise InputError(
            f'columns has {len(labels)} names, but {sheet.source} has {width} columns. Write "" for '
            "one that is not needed."
        )
    units = [""] * width + [split_label(cell).unit for cell in (header.cells if header else ())]
    return [Label(name, own or unit) for (name, own), unit in zip(labels, units[-width:], strict=True)]


def _with_remarked_units(sheet: Sheet, data: xr.DataArray, name: str = "") -> xr.DataArray:
    """Where no label gives a unit, a comment such as "lengths in cm" may."""
    for key, part in [(name, data), *((axis, data[axis]) for axis in data.coords)]:
        if (kind := kind_of(str(key))) and not part.attrs.get("units"):
            stated = list(dict.fromkeys(units_in_remarks(sheet.remarks.values(), kind)))
            part.attrs["units"] = " or ".join(stated if len(set(map(parse_unit, stated))) > 1 else stated[:1])
    return data


def _read_table(sheet: Sheet, labels: list[Label], rows: list[Row], named_by: str) -> Contents:
    names = [label.stem for label in labels]
    for row in rows:
        if len(row.cells) > len(names):
            raise InputError(
                f"{sheet.source}, line {row.line} has {len(row.cells)} cells, but {named_by} names "
                f"{len(names)} columns. With decimal commas, separate the cells by semicolons."
            )
    for axis in AXES:
        if names.count(axis) > 1:
            raise InputError(f"{sheet.source}, {named_by}: more than one column is called {axis!r}.")

    @cache
    def axes() -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {name: _levels(sheet, rows, index, name) for index, name in enumerate(names) if name in AXES}

    def read(column: int) -> xr.DataArray:
        levels, values = axes(), sheet.numbers(rows, [column], sheet.options.missing)[:, 0]
        if not {"x", "y"} & set(levels):
            _refuse_unknown_axes(sheet, labels, rows, column)
        data = _scatter(sheet, rows, values, levels) if levels else by_position(values, sheet.source)
        units = dict(labels)
        for axis in {"x", "y", "time"} & set(levels):
            other = {"x": "y", "y": "x"}.get(axis, axis)
            data[axis].attrs["units"] = units[axis] or units.get(other, "")
        return _with_remarked_units(sheet, data.assign_attrs(units=labels[column].unit), names[column])

    contents: Contents = {}
    for column, name in enumerate(names):
        if name and name not in AXES:
            add_variable(contents, name, partial(read, column), sheet.source)
    return contents


def _refuse_unknown_axes(sheet: Sheet, labels: list[Label], rows: list[Row], wanted: int) -> None:
    """With no x or y the rows run along x, unless another column may say where they belong."""
    for column, (name, unit) in enumerate(labels):
        if column == wanted or not name or name in AXES or name in FIELDS:
            continue
        if not all(column < len(row.cells) and is_numeric(row.cells[column]) for row in rows):
            continue
        points = sheet.numbers(rows, [column], None)[:, 0]
        levels, counts = np.unique(points, return_counts=True)
        rises = bool(np.all(np.diff(points) > 0))
        is_regular = evenly_spaced(levels) and counts.max() <= 2 * counts.min()
        is_a_place = _PLACE.fullmatch(name) or unit_of_kind(unit, "length")
        if len(levels) > 1 and (is_a_place or (not rises and (is_regular or is_monotone(points)))):
            raise InputError(
                f"{sheet.source} has no column called x or y, but {name!r} looks like a coordinate. "
                f'Set rename = {{ "{name}" = "x" }}, or rename it "" if the rows run along x as they stand.'
            )


def _levels(sheet: Sheet, rows: list[Row], column: int, axis: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in a column of coordinates, and which of them each row has."""
    if axis == "group":
        labels = ["".join(row.cells[column : column + 1]).casefold() for row in rows]
        if not all(map(is_numeric, labels)):
            order = {label: index for index, label in enumerate(dict.fromkeys(labels))}
            return np.array(list(order)), np.array([order[label] for label in labels])
    distinct, index = np.unique(sheet.numbers(rows, [column], None)[:, 0], return_inverse=True)
    # Values that differ by round-off alone are one level.
    first = np.diff(distinct, prepend=-np.inf) > 1e-9 * np.ptp(distinct)
    return distinct[first], (np.cumsum(first) - 1)[index]


def _scatter(
    sheet: Sheet, rows: list[Row], values: np.ndarray, axes: dict[str, tuple[np.ndarray, np.ndarray]]
) -> xr.DataArray:
    coordinates = {axis: levels for axis, (levels, _) in axes.items()}
    shape = tuple(len(levels) for levels in coordinates.values())

    def point(flat: int) -> str:
        index = np.unravel_index(flat, shape)
        return ", ".join(f"{axis} = {coordinates[axis][i]}" for axis, i in zip(axes, index, strict=True))

    lattice = " × ".join(f"{size} values of {axis}" for axis, size in zip(axes, shape, strict=True))
    require_memory(f"{sheet.source}, with {lattice},", 16 * math.prod(shape))
    flat = np.ravel_multi_index([index for _, index in axes.values()], shape)
    result = np.full(math.prod(shape), np.nan)
    result[flat] = values
    if (clashes := np.flatnonzero(result[flat] != values)).size:
        first, last = np.flatnonzero(flat == flat[clashes[0]])[[0, -1]]
        raise InputError(
            f"{sheet.source}, lines {rows[first].line} and {rows[last].line} give different values at "
            f"{point(flat[first])}. Keep one, or `rename` the column that tells them apart to an axis."
        )
    gaps = np.flatnonzero(np.isnan(result))
    if gaps.size and sheet.options.missing is None:
        raise InputError(
            f"{sheet.source} has no row for {point(gaps[0])}: its {len(rows)} rows do not cover {lattice}. "
            "Give a row for every cell, or set `missing` to the number that gaps stand for."
        )
    if gaps.size:
        result[gaps] = sheet.options.missing
    return xr.DataArray(result.reshape(shape), dims=list(axes), coords=coordinates)
