"""The shapes in a user's WKT text, which may also hold titles, labels and comments."""

import re
import warnings

import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.pedestrians.floorplan.messages import counted, listed

_DEEPEST = 16
_MARK = r"(?:#|--(?=\s)|//)"
_COMMENT = re.compile(rf"{_MARK}.*")
_KEYWORD = re.compile(
    r"\b(?:GEOMETRYCOLLECTION|LINEARRING|(?:MULTI)?(?:POINT|LINESTRING|POLYGON|CURVE|SURFACE)"
    r"|CURVEPOLYGON|CIRCULARSTRING|COMPOUNDCURVE|TRIANGLE|TIN|POLYHEDRALSURFACE)"
    rf"\s*+Z?M?\s*+(?:{_MARK}.{{0,200}}+\n\s*+){{0,9}}(?:\(|EMPTY)",
    re.IGNORECASE,
)
_BRACKET_OR_COMMENT = re.compile(rf"[()]|{_COMMENT.pattern}")
# Of the text before a shape on its line. In "Wall #1:" and "#1:" the mark is a part of the label.
_COMMENTS_OUT = re.compile(rf"""(?:SRID=\d+|[ \t,;"'])*+(?!#\d+\b){_MARK}""")
_MAY_COMMENT_OUT = re.compile(r"(?<!\S)(?:#|//)(?! ?\d)|^\s*+(?:%|/\*|<!--)")
_NUMBER = r"[-+]?[.\d]++(?:e[-+]?\d++)?"
_OPENS_SHAPE = re.compile(rf"\(\s*+{_NUMBER}\s++{_NUMBER}", re.IGNORECASE)
_CORNERS = re.compile(
    rf"{_OPENS_SHAPE.pattern}|(?<![\w.]){_NUMBER}[ \t]++{_NUMBER}\s*+,\s*+{_NUMBER}[ \t]++{_NUMBER}"
    rf"|[(\[]\s*+{_NUMBER}(?:[\s,;()\[\]]++{_NUMBER}){{3}}"
    rf"|^\s*+{_NUMBER}(?:[\s,;]++{_NUMBER})++[\s,;]*+$|\b0[01][0-9a-f]{{40}}",  # a row of numbers, or WKB
    re.IGNORECASE,
)


def looks_like_wkt(text: str) -> bool:
    return _KEYWORD.match(re.sub(r"(?is)^(?:\s|#[^\n]*\n|SRID=\d+;)*", "", text)) is not None


def read_wkt(name: str, text: str) -> list[Geometry]:
    """Each outermost shape. Coordinates that are passed over, as in a comment, are reported."""
    scanner = _Scanner(name, re.sub(r"[^\S\n]", " ", text.replace("−", "-")))
    shapes = [_parse(name, shape) for shape in scanner.split()]
    if lines := scanner.passed_over:
        warn(
            f"{name}: left out the coordinates on {counted(len(lines), 'line')} (line {listed(lines, str)}), "
            "which are in a comment or are not WKT. Write them as a shape of their own, or delete them."
        )
    if lines := scanner.doubtful:
        warn(
            f"{name}: read the shape after what may be a comment mark on {counted(len(lines), 'line')} (line "
            f"{listed(lines, str)}). To leave it out, begin the line with #."
        )
    return shapes


class _Scanner:
    """Goes through the text once, and notes the numbers of the lines that the user should look at."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._text = name, text
        self._position, self._line = 0, 1
        self.passed_over: list[int] = []
        self.doubtful: list[int] = []

    def split(self) -> list[str]:
        shapes: list[str] = []
        while (keyword := _KEYWORD.search(self._text, self._position)) is not None:
            line_start = max(self._text.rfind("\n", self._position, keyword.start()) + 1, self._position)
            self._pass_over(line_start, after_shape=bool(shapes))
            label = self._text[line_start : keyword.start()]
            if _COMMENTS_OUT.match(label):
                line_end = self._text.find("\n", line_start)
                self._pass_over(len(self._text) if line_end < 0 else line_end)
                continue
            if _MAY_COMMENT_OUT.search(label):
                self.doubtful.append(self._line)
            self._pass_over(keyword.start(), after_shape=bool(shapes))
            shapes.append(self._take_shape(keyword))
        self._pass_over(len(self._text), after_shape=bool(shapes))
        if not shapes and (rest := _COMMENT.sub("", self._text).strip()):
            raise InputError(f"{self._name} is not WKT: {rest[:40]!r}. Write a POLYGON ((x y, x y, ...)).")
        return shapes

    def _take_shape(self, keyword: re.Match[str]) -> str:
        end, depth = keyword.end(), int(keyword[0].endswith("("))
        for token in _BRACKET_OR_COMMENT.finditer(self._text, end) if depth else ():
            end, depth = token.end(), depth + (token[0] == "(") - (token[0] == ")")
            if not 0 < depth < _DEEPEST:
                break
        text = self._text[self._position : end]
        if depth:
            raise InputError(
                f"{self._name} has brackets that do not close in {text[:40]!r}... on line {self._line}."
            )
        for offset, line in enumerate(text.split("\n")):
            if comment := _COMMENT.search(line):
                self._note_corners(comment[0], self._line + offset)
        self._advance(end)
        return _COMMENT.sub("", text).replace("\n", " ")

    def _pass_over(self, end: int, *, after_shape: bool = False) -> None:
        text = self._text[self._position : end]
        # Coordinates in brackets belong to a misspelt or cut shape.
        bare = _COMMENT.sub("", text)
        if _OPENS_SHAPE.search(bare) or (after_shape and bare.lstrip(" ,\n").startswith(")")):
            raise InputError(
                f"{self._name} is not WKT near {bare.strip()[:40]!r}. Check the keyword and the brackets."
            )
        for offset, line in enumerate(text.split("\n")):
            self._note_corners(line, self._line + offset)
        self._advance(end)

    def _note_corners(self, text: str, line: int) -> None:
        if _CORNERS.search(text) and line not in self.passed_over[-1:]:
            self.passed_over.append(line)

    def _advance(self, position: int) -> None:
        self._line += self._text.count("\n", self._position, position)
        self._position = position


def _parse(name: str, text: str) -> Geometry:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # "fix" closes unclosed rings, and gives None for what it cannot fix.
            shape = shapely.from_wkt(text, on_invalid="fix") or shapely.from_wkt(text)
    except (shapely.errors.GEOSException, NotImplementedError) as error:
        raise InputError(
            f"{name} is not WKT that can be read ({str(error).strip()}) in {text[:40]!r}... "
            "Write straight edges, with decimal points, a space between x and y and commas between corners."
        ) from None
    return shape
