"""Splitting delimited text into cells, and reading the numbers in them."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sohx.errors import InputError
from sohx.inputs.options import FileOptions

# In order of preference: a comma may be a decimal mark, and a space may follow any of the others.
_DELIMITERS = (";", "\t", "|", " ", ",")
_NUMERIC = re.compile(r"[-+]?(\d+([.,]\d+)*\.?|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)|true|false", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_HALVED = re.compile(r"[-+]?\d+(,\d+(e[-+]?\d+)?)?", re.I)
_ABSENT = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_WORDS = {"true": 1.0, "false": 0.0}
COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//)')  # but #DIV/0! is a spreadsheet's cell


class Row(NamedTuple):
    """The cells on one line of a file."""

    line: int
    cells: list[str]


def normalised(text: str) -> str:
    """`text` with plain forms for no-break spaces, full-width digits and typeset minus signs."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\u2212", "-").replace("\u200b", "")


def is_numeric(cell: str) -> bool:
    """Whether `cell` looks like a number, with either decimal mark."""
    return _NUMERIC.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether `cell` stands for a number, if only for one that is missing or could not be computed."""
    return is_numeric(cell) or cell.startswith("#") or (cell.casefold() in _ABSENT and cell not in ("", "-"))


def quotes_first_cell(line: str) -> bool:
    """Whether the first cell is marked as text, and the last is not."""
    return line.startswith('"') and not line.rstrip().endswith('"')


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether there are several cells, and they count up from 0 or 1."""
    return len(cells) > 1 and any(
        all(cell.removesuffix(".0") == str(count) for count, cell in enumerate(cells, start))
        for start in (0, 1)
    )


class Sheet:
    """The rows and the comments of a delimited file, without blank rows and padding."""

    def __init__(self, text: str, source: object, options: FileOptions) -> None:
        self.source, self.options = source, options
        lines = normalised(text).split("\n")
        declared = re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0].strip(" "), re.I)
        if declared:
            lines[0] = ""
        comments = {}
        for index, line in enumerate(lines):
            if COMMENT.match(line):
                comments[index], lines[index] = line.lstrip('#%/ \t"'), ""
        self.delimiter = options.delimiter or (declared[1] if declared else self._find_delimiter(lines))
        self.delimiter_is_guessed = not (options.delimiter or declared)
        self.rows = self._split(lines, self.delimiter)
        self.remarks = {index + 1: line for index, line in list(comments.items())[:1000]}
        self._quoted = {index + 1 for index, line in enumerate(lines) if quotes_first_cell(line)}
        self._mark = options.decimal

    def has_row_names(self, rows: Sequence[Row]) -> bool:
        """Whether the first cells name the rows, as R writes them. With commas, they may be halves."""
        counted = self.delimiter != "," and counts_rows([row.cells[0] for row in rows])
        return counted or self.quotes_names(rows)

    def quotes_names(self, rows: Sequence[Row]) -> bool:
        """Whether the first cell of each row is marked as text, and not only quoted for its decimal comma."""
        return all(row.line in self._quoted and "," not in row.cells[0] for row in rows)

    def place(self, row: Row, column: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.source}, line {row.line}, column {column + 1}"

    def may_be_one_column(self, rows: Sequence[Row]) -> bool:
        """Whether every row reads as well as one number with a decimal comma."""
        return (
            self.delimiter == ","
            and self.delimiter_is_guessed
            and self.options.decimal is None
            and all(_HALVED.fullmatch(",".join(row.cells)) for row in rows)
            and any(len(row.cells) == 2 for row in rows)
        )

    def numbers(self, rows: Sequence[Row], columns: Sequence[int], missing: float | None) -> np.ndarray:
        """The (row, column) array of these cells. Empty ones become `missing`, if that is not None."""
        values = np.empty((len(rows), len(columns)))
        mark = self._decimal_mark()
        for index, row in enumerate(rows):
            values[index] = [self._number(row, column, mark, missing) for column in columns]
        return values

    def _number(self, row: Row, column: int, mark: str, missing: float | None) -> float:
        cell = row.cells[column] if column < len(row.cells) else ""
        digits, other = cell, "," if mark == "." else "."
        if other in cell:
            whole, point, fraction = cell.partition(mark)
            if not _GROUPED[other].fullmatch(whole) or not (point or self.options.decimal):
                digits = "not a number"
                if is_numeric(cell):
                    raise InputError(
                        f"{self.place(row, column)}: {cell!r} has a {other!r}, but the decimal mark of this "
                        f"file is {mark!r}. Use one mark throughout, and no thousands separator."
                    )
            else:
                digits = whole.replace(other, "") + point + fraction
        try:
            value = float(digits.replace(",", "."))
            if value - value == 0 and "_" not in digits:
                return value
        except ValueError:
            pass
        if cell.casefold() in _WORDS:
            return _WORDS[cell.casefold()]
        if cell.casefold() not in _ABSENT:
            raise InputError(f"{self.place(row, column)}: {cell[:40]!r} is not a finite number.")
        if missing is None:
            raise InputError(
                f"{self.place(row, column)}: the value is missing{f' ({cell!r})' if cell else ''}. "
                "Fill it in, or set `missing` to the number that gaps stand for."
            )
        return missing

    def _decimal_mark(self) -> str:
        """The mark of the first number that cannot be read as thousands."""
        if self._mark is None:
            self._mark = self._find_mark()
        return self._mark

    def _find_mark(self) -> str:
        doubt = None
        for row in reversed(self.rows):  # from the end, away from titles
            for column, cell in enumerate(row.cells):
                if ("." in cell or "," in cell) and is_numeric(cell):
                    mark = max(".,", key=cell.rfind)
                    if not _GROUPED[mark].fullmatch(cell) or (mark == "." and self.delimiter != ";"):
                        return mark
                    doubt = f"{self.place(row, column)}: {cell!r}"
        if doubt:
            raise InputError(
                f"{doubt} may have a decimal mark or a thousands separator, and no other number in the file "
                'tells. Set decimal = "," or decimal = ".".'
            )
        return "."

    def _find_delimiter(self, lines: list[str]) -> str:
        """The one that lays bare the most numbers, in the last lines."""
        sample = [line[:2000] for line in lines[-2000:] if any(map(str.isdigit, line[:2000]))][-50:]

        def score(delimiter: str) -> int:
            rows = [row for line in sample for row in self._split([line], delimiter)]
            counts = [(sum(map(is_numeric, row.cells)), len(row.cells)) for row in rows]
            # Spaces also part the words of a title, with any number in it.
            return sum(numbers for numbers, cells in counts if delimiter != " " or 2 * numbers > cells)

        candidates = _DELIMITERS[:-1] if self.options.decimal == "," else _DELIMITERS
        return max(candidates, key=score) if sample else max(_DELIMITERS, key=lambda d: lines[0].count(d))

    def _split(self, lines: list[str], delimiter: str) -> list[Row]:
        if delimiter == " ":
            lines = [line.replace("\t", " ").strip() for line in lines]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = []
        try:
            for raw in reader:
                cells = [cell.strip().lstrip("'") for cell in raw]  # an apostrophe keeps a cell as text
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    rows.append(Row(reader.line_num, cells))
        except csv.Error as error:
            raise InputError(f"{self.source}, line {reader.line_num}: {error}. Is a quote open?") from None
        return rows
