"""A trajectory file as rows of cells, with the comments and titles around them."""

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sohx.errors import InputError
from sohx.inputs.cells import COMMENT, Row, counts_rows, is_numeric, normalised, quotes_first_cell

_LARGEST = 1e15  # whole numbers up to here are exact


class Remark(NamedTuple):
    """A line that is no row of data: a comment, a title or the names of the columns."""

    line: int
    text: str
    is_comment: bool


@dataclass(frozen=True)
class Listing:
    """The rows of a file, all equally wide. R and pandas may put a name or number before each row."""

    source: object
    remarks: list[Remark]
    rows: list[Row]
    may_have_row_names: bool

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def numbers(self, column: int) -> np.ndarray:
        """One column, with NaN for each cell that is no number."""
        cells = [row.cells[column] for row in self.rows]
        try:
            if "_" not in "".join(cells):  # which Python takes as a digit separator
                return np.array(cells, dtype=float)
        except ValueError:
            pass
        return np.array([_number(cell) for cell in cells])

    def required(self, column: int, name: str, largest: float = _LARGEST) -> np.ndarray:
        """One column, which must have a number in every row."""
        values = self.numbers(column)
        if all(mark in "".join(row.cells[column] for row in self.rows) for mark in ".,"):
            row = next(row for row in self.rows if "," in row.cells[column])
            raise InputError(
                f"{self.source}, line {row.line}: {name} is {row.cells[column][:40]!r}, in a column that "
                "also has points. Use one decimal mark throughout, and no thousands separator."
            )
        if (bad := np.flatnonzero(~(abs(values) < largest))).size:
            row = self.rows[bad[0]]
            raise InputError(
                f"{self.source}, line {row.line}: {name} must be a number, not {row.cells[column][:40]!r}. "
                f"Mend or remove such rows ({bad.size} of {len(self.rows)})."
            )
        return values


def split_listing(text: str, source: object) -> Listing:
    """Once the rows have begun, a line is a row unless it is a comment or repeats an earlier title."""
    remarks: list[Remark] = []
    lines: dict[int, str] = {}
    for index, line in enumerate(normalised(text).split("\n"), start=1):
        if mark := COMMENT.match(line):
            words = line[mark.end() :].lstrip("#%").strip()
            if re.search(r"[^\d\s.,;|e+-]", words):  # more than a row that was commented out
                remarks.append(Remark(index, words, True))
            continue
        content, *comment = re.split(r"(?<![,;|\"])#", line, maxsplit=1) if "#" in line else [line]
        if lines or _is_row(content):
            remarks += [Remark(index, note.strip(), True) for note in comment]
            if content.strip(',;|" \t'):
                lines[index] = content.strip()
        elif line.strip(',;|" \t'):
            remarks.append(Remark(index, line.strip(), False))
    if not lines:
        raise InputError(f"{source} holds no trajectories. Each row must give id, frame, x and y.")
    titles = {remark.text for remark in remarks if not remark.is_comment}
    first = next(iter(lines.values()))
    delimiter = _delimiter(first)
    rows = [Row(index, _cells(line, delimiter)) for index, line in lines.items() if line not in titles]
    width = max(len(rows[0].cells), 4)
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{source}, line {row.line}: {lines[row.line][:60]!r} must have {width} columns, with "
                "numbers for id, frame, x and y. Mend or remove it."
            )
    return Listing(
        source, remarks, rows, quotes_first_cell(first) or counts_rows([row.cells[0] for row in rows])
    )


def _is_row(line: str) -> bool:
    """A first row with a bad value in it must be refused, and not be dropped as a title."""
    line = line.strip()[:2000]
    cells = [cell for cell in _cells(line, _delimiter(line)) if cell]
    numeric = [is_numeric(cell) for cell in cells]
    if numeric[:2] == [True, True]:
        return True
    # Words with numbers between them are a title, unless something other than spaces parts them.
    return sum(numeric) >= 3 and (2 * sum(numeric) > len(cells) or " " not in line)


def _delimiter(row: str) -> str | None:
    """The one that lays bare the most numbers, as text may hold another. None stands for spaces and tabs."""
    bare = re.sub(r'"[^"]*"', "0", row)
    candidates = [mark for mark in ";|" if mark in bare] + [","] * bool(re.match(r"[^,\s]*\s*,", bare))
    return max([*candidates, None], key=lambda mark: sum(map(is_numeric, _cells(bare, mark))))


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)] if delimiter else line.split()
    reader = csv.reader(
        [line[:100_000].replace("\t", " ")], delimiter=delimiter or " ", skipinitialspace=True
    )
    return [cell.strip() for cell in next(reader)]


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").lstrip("'")) if "_" not in cell else np.nan
    except ValueError:
        return np.nan
