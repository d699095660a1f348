"""Telling the header of a CSV file from its titles and its data."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import count, product
from string import ascii_lowercase
from typing import NamedTuple

from sohx.errors import InputError, warn
from sohx.inputs.cells import Row, Sheet, is_numeric, is_value
from sohx.inputs.labels import are_units, bare_unit, join_units
from sohx.inputs.options import FIELDS

_DIRTY_NUMBER = re.compile(r"[^=(\[]*\d[.,]\d[^=]*")  # "about 0.5", but not "rho (t = 0.5)"
_NUMBERED = re.compile(r"([a-z_.]*)\d+")  # V1, col_2
_PROSE = ("and", "by", "of", "vs", "against")


class Parts(NamedTuple):
    """The row of names, with any units from the row below it in brackets, and the rows of data."""

    header: Row | None
    rows: list[Row]


def find_header(sheet: Sheet, axes: Collection[str] = ("x", "y")) -> Parts:
    """What else stands above the data is a title. Titles that look like data are reported."""
    parts = _under_axes(sheet, axes) or _under_other_names(sheet)
    width = usual_width(parts.rows[:100])
    passed = [
        row
        for row in sheet.rows[:100]
        if row.line < parts.rows[0].line
        and _numbers_in(row)
        and (_numbers_in(row) == len(row.cells) or len(row.cells) == width > 2)
        and not are_units(row.cells)
    ]
    if passed:
        warn(
            f"{sheet.source}: {len(passed)} row(s) with numbers above the data are left out as titles, the "
            f"first on line {passed[0].line}. Mend them, or begin them with #."
        )
    return parts


def labels_a_matrix(names: list[str]) -> bool:
    """Whether names only count the columns: V1, V2, V3, or A, B, C."""
    names = [name for name in names if name]
    prefixes = {found[1] if (found := _NUMBERED.fullmatch(name)) else None for name in names}
    letters = ("".join(word) for size in count(1) for word in product(ascii_lowercase, repeat=size))
    lettered = all(name == word for name, word in zip(names, letters, strict=False))
    return len(names) > 1 and (lettered or (len(prefixes) == 1 and None not in prefixes))


def usual_width(rows: list[Row]) -> int:
    """The number of cells that most rows have."""
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _numbers_in(row: Row) -> int:
    return sum(map(is_numeric, row.cells))


def _as_labels(sheet: Sheet, row: Row) -> Row:
    return Row(row.line, join_units(row.cells)) if sheet.delimiter == " " else row


def _names_an_axis(sheet: Sheet, row: Row, axes: Collection[str] = ("x", "y")) -> bool:
    return len(row.cells) > 1 and not set(axes).isdisjoint(map(sheet.options.name, row.cells[:1000]))


def _with_units(sheet: Sheet, names: Row, units: Row) -> Row:
    if sheet.delimiter == " " and len(units.cells) != len(names.cells):
        raise InputError(
            f"{sheet.source}, line {units.line} has {len(units.cells)} units for {len(names.cells)} columns. "
            "Write - for a column that has none."
        )
    cells = zip(names.cells, units.cells + [""] * len(names.cells), strict=False)
    return Row(names.line, [f"{name} [{bare_unit(unit)}]" if name and unit else name for name, unit in cells])


def _under_axes(sheet: Sheet, axes: Collection[str]) -> Parts | None:
    for index, row in enumerate(sheet.rows[:100]):
        header = _as_labels(sheet, row)
        if (
            not _numbers_in(header)
            and _names_an_axis(sheet, header, axes)
            and not _is_prose(header, sheet.rows)
        ):
            # Units may stand under the names, and joined files repeat both.
            data = [other for other in sheet.rows[index + 1 :] if other.cells != row.cells]
            if data and _gives_units(units := data[0]):
                header, data = _with_units(sheet, header, units), [r for r in data if r.cells != units.cells]
            if not data:
                raise InputError(f"{sheet.source} has names on line {row.line}, but no numbers below them.")
            return Parts(header, data)
    return None


def _under_other_names(sheet: Sheet) -> Parts:
    start = _first_row_of_data(sheet.rows)
    if start is None:
        raise InputError(
            f"{sheet.source} has no rows of numbers. Give a matrix, or a table with columns called x and y; "
            "set `delimiter` if it is none of comma, semicolon, tab, bar and space."
        )
    rows = sheet.rows[start:]
    width = usual_width(rows)
    titles = [_as_labels(sheet, row) for row in sheet.rows[:start]]
    above = sorted([*_names_in_comments(sheet, rows[0].line), *titles])
    units = above.pop() if len(above) > 1 and are_units(above[-1].cells) else None
    candidates = [row for row in above if not _numbers_in(row)]
    fitting = [row for row in candidates if len(row.cells) == width]
    if not fitting and sheet.has_row_names(rows):
        fitting = [row for row in candidates if len(row.cells) == width - 1]
    fitting = fitting or [row for row in candidates[-1:] if _is_surely_a_header(sheet, row)]
    alone = [row for row in candidates if len(row.cells) == 1 and sheet.may_be_one_column(rows)]
    header = next(reversed(fitting or alone), None)
    return Parts(_with_units(sheet, header, units) if header and units else header or units, rows)


def _is_surely_a_header(sheet: Sheet, row: Row) -> bool:
    """Names that do not fit the rows below them must be refused, and not be passed over as a title."""
    names = [sheet.options.name(cell) for cell in row.cells]
    return labels_a_matrix(names) or (len(names) > 1 and set(names) <= {"", *FIELDS})


def _names_in_comments(sheet: Sheet, before: int) -> list[Row]:
    """A comment is a header only if it names an axis or a field. It may have a delimiter of its own."""
    found: list[Row] = []
    for line, text in sheet.remarks.items():
        text = re.sub(r"^columns?\s*[:=]\s*", "", text[:5000].replace('"', ""), flags=re.I)
        cells = (
            re.split(r"\s*[,;|]\s*", text.strip(",;| "))
            if re.search("[,;|]", text)
            else join_units(text.split())
        )
        row, names = Row(line, cells), set(map(sheet.options.name, cells))
        is_header = _names_an_axis(sheet, row) or (names & set(FIELDS) and len(names - set(FIELDS)) <= 2)
        if line < before and ((is_header and names.isdisjoint(_PROSE)) or (found and are_units(cells))):
            found.append(row)
    return found


def _first_row_of_data(rows: list[Row]) -> int | None:
    """A row with a bad value in it must count as data and be refused, not be dropped as a title."""
    numeric = [row for row in rows[-100:] if _numbers_in(row)]
    if not numeric:
        return None
    width, usual = usual_width(numeric), _numbers_in(numeric[-1])
    for index, row in enumerate(rows):
        values, fits = sum(map(is_value, row.cells)), len(row.cells) == width
        follows_names = fits and index > 0 and len(rows[index - 1].cells) == width
        if (
            follows_names
            and index < 100
            and set(filter(is_value, row.cells)) <= {"1"}
            and are_units(row.cells)
        ):
            continue
        if (
            2 * values > sum(map(bool, row.cells))
            or (fits and 2 * values >= usual)
            or (follows_names and all(_DIRTY_NUMBER.fullmatch(cell) for cell in row.cells))
        ):
            return index
    return None


def _gives_units(row: Row) -> bool:
    numbers = [cell for cell in row.cells if is_value(cell)]
    return set(numbers) <= {"1"} and (2 * len(numbers) < len(row.cells) or are_units(row.cells))


def _is_prose(row: Row, rows: list[Row]) -> bool:
    """A title such as "Density against x and y" falls apart into more cells than the data have."""
    return len(row.cells) > 2 * usual_width(rows[-100:]) or any(word in row.cells for word in _PROSE)
