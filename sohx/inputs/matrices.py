"""A CSV file that is laid out like the grid, perhaps with labels or coordinates along its edges."""

import numpy as np
import xarray as xr

from sohx.errors import InputError
from sohx.inputs import coordinates
from sohx.inputs.arrays import by_position
from sohx.inputs.cells import Row, Sheet, counts_rows, is_numeric
from sohx.inputs.headers import usual_width
from sohx.inputs.labels import split_label

_PLAIN = 'set matrix = "plain" if every number is a value'
_LABELLED = 'Set matrix = "labelled" if the first row and column are coordinates'


class MayHoldCoordinates(InputError):
    """A matrix that is refused only for the look of its numbers."""


def read_matrix(sheet: Sheet, header: Row | None, rows: list[Row]) -> xr.DataArray:
    """The values as (y, x). Numbers that may be coordinates are never taken for values unasked."""
    missing, layout = sheet.options.missing, sheet.options.matrix
    if layout == "labelled" and len(rows) > 1 and len(rows[0].cells) == len(rows[1].cells) - 1:
        rows = [Row(rows[0].line, ["", *rows[0].cells]), *rows[1:]]
    width = _width(sheet, rows)
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows)
    if _has_row_labels(sheet, header, rows, margin, width):
        return _with_row_labels(sheet, rows, margin, width)
    corner = rows[0].cells[margin]
    axes = _corner_axes(corner)
    if len(rows) > 1 and width > margin + 1 and layout != "plain" and (layout or axes or not corner):
        first = Row(rows[0].line, [*rows[0].cells[:margin], "0", *rows[0].cells[margin + 1 :]])
        values = sheet.numbers([first, *rows[1:]], range(margin, width), missing)
        if layout or axes or _empty_corner_is_blank(sheet, rows, margin, values):
            return _with_axes(values, axes or {"y": "", "x": ""})
    values = sheet.numbers(rows, range(margin, width), missing)
    if layout is None:
        if header is None and _is_pandas_header(rows, margin):
            values = values[1:]
        _refuse_coordinates(sheet, rows, values)
    return by_position(values[:, 0] if values.shape[1] == 1 else values, sheet.source)


def _width(sheet: Sheet, rows: list[Row]) -> int:
    missing, width = sheet.options.missing, usual_width(rows)
    if missing is not None:  # a gap at the end of a row leaves it short
        width = max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width or (len(row.cells) < width and missing is None):
            raise InputError(
                f"{sheet.source}, line {row.line} has {len(row.cells)} values, where most lines have "
                f"{width}. Every row of a matrix needs as many; a table needs columns called x and y."
            )
    return width


def _has_row_labels(sheet: Sheet, header: Row | None, rows: list[Row], margin: int, width: int) -> bool:
    """Only the first column may have no name above it."""
    if header is None:
        return sheet.quotes_names(rows)
    names = header.cells[margin:]
    if len(header.cells) == width - 1 and all(names) and sheet.has_row_names(rows):
        return True
    if len(header.cells) != width or not all(names[1:]):
        raise InputError(
            f"{sheet.source}, line {header.line} names {sum(map(bool, names))} columns, but a name has no "
            "values below it, or values have no name. Only the first column may be labels; remove any other."
        )
    return not names[0] or sheet.quotes_names(rows)


def _with_row_labels(sheet: Sheet, rows: list[Row], margin: int, width: int) -> xr.DataArray:
    """The first column has no name above it, so it holds no values."""
    data = by_position(sheet.numbers(rows, range(margin + 1, width), sheet.options.missing), sheet.source)
    labels = [row.cells[margin] for row in rows]
    if len(rows) == 1 or counts_rows(labels) or not any(map(is_numeric, labels)):
        return data
    y = sheet.numbers(rows, [margin], None)[:, 0]
    if not coordinates.evenly_spaced(np.sort(y)):
        raise InputError(
            f"{sheet.source}, lines {rows[0].line} to {rows[-1].line}: the first column has no name, and "
            "holds neither row numbers nor evenly spaced coordinates. Name it or remove it."
        )
    return data.assign_coords(y=y)


def _corner_axes(corner: str) -> dict[str, str]:
    """From a corner such as y\\x: the axes down the rows and along the columns, with their units."""
    parts = corner.split("\\") if "\\" in corner else corner.split("/")
    axes = dict(map(split_label, parts))
    return axes if len(parts) == 2 and set(axes) == {"x", "y"} else {}


def _with_axes(values: np.ndarray, units: dict[str, str]) -> xr.DataArray:
    data = xr.DataArray(values[1:, 1:], dims=list(units))
    edges = values[1:, 0], values[0, 1:]
    if all(np.array_equal(points, np.arange(len(points))) for points in edges) and not any(units.values()):
        return data
    shared = next(filter(None, units.values()), "")
    return data.assign_coords(
        {
            axis: (axis, points, {"units": units[axis] or shared})
            for axis, points in zip(units, edges, strict=True)
        }
    )


def _empty_corner_is_blank(sheet: Sheet, rows: list[Row], margin: int, values: np.ndarray) -> bool:
    """An empty corner may as well be a missing value."""
    if counts_rows(rows[0].cells[margin + 1 :]) and counts_rows([row.cells[margin] for row in rows[1:]]):
        return True
    if coordinates.border_is_axes(values):
        return True
    runs_like_axes = coordinates.is_monotone(values[0, 1:]) and coordinates.is_monotone(values[1:, 0])
    where = sheet.place(rows[0], margin)
    if runs_like_axes and sheet.options.missing is None:
        raise InputError(f"{where}: the value is missing. Fill it in, or set `missing`. {_LABELLED}.")
    if runs_like_axes and min(values.shape) > 3 and not coordinates.continues_the_rest(values):
        raise InputError(f"{where} is empty. {_LABELLED}, or {_PLAIN}.")
    return False


def _is_pandas_header(rows: list[Row], margin: int) -> bool:
    """Whole numbers 0, 1, 2 above rows in which every number has a decimal mark."""
    first, *others = (row.cells[margin:] for row in rows)
    return (
        bool(others)
        and first[0] == "0"
        and counts_rows(first)
        and not any(cell.lstrip("+-").isdigit() for cells in others for cell in cells)
    )


def _refuse_coordinates(sheet: Sheet, rows: list[Row], values: np.ndarray) -> None:
    name_them = 'Name the columns, as in columns = ["x", "y", "rho"]'
    has_fractions = bool(np.any(values % 1))
    if chosen := coordinates.lattice_columns(values):
        doubt, cure = (
            f"columns {' and '.join(str(index + 1) for index in chosen)} look like coordinates",
            name_them,
        )
    elif chosen := coordinates.lattice_columns(values.T):
        doubt, cure = f"line {rows[chosen[0]].line} looks like coordinates", "Save a row for each cell"
    elif (
        min(values.shape) > 2 and values.size > 9 and values[0, 0] == 0 and coordinates.border_is_axes(values)
    ):
        doubt, cure = "the first row and column look like coordinates", _LABELLED
    elif coordinates.begins_with_an_axis(values):
        doubt, cure = (
            "the first column looks like coordinates",
            'Name the columns, as in columns = ["x", "rho"]',
        )
    elif has_fractions and any(map(_only_first_counts, (values, values.T))):
        doubt, cure = "the first row or column looks like the numbers of the others", "Remove it"
    else:
        return
    raise MayHoldCoordinates(f"{sheet.source} names no axes, but {doubt}. {cure}, or {_PLAIN}.")


def _only_first_counts(values: np.ndarray) -> bool:
    """Whether the first row counts up from 0 or 1, and the second does not count."""
    steps = np.diff(values[:2], axis=1)
    return (
        min(values.shape) > 1
        and values.shape[1] > 2
        and values[0, 0] in (0, 1)
        and (steps == 1).all(axis=1).tolist() == [True, False]
    )
