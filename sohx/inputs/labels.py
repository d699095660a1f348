"""What the label of a column or variable says: a name, and perhaps a unit."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from sohx.inputs.units import parse_unit, unit_of_kind

_BRACKETS = re.compile(r"\s*(\(.*\)|\[.*\])$")
_BRACKET = re.compile(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_PLACE = "pos|position|coord|coords|coordinate|cent(?:er|re)|loc|location|world"
_AXIS = re.compile(rf"(?:(?:{_PLACE})[_.]?)?([xyz])(?:[_.]?(?:{_PLACE}))?")
_KINDS = {
    "length": "[xyz]",
    "time": "t|time|timestamp|sim_?time",
    "angle": "theta|θ|phi|angle|heading|direction|orientation",
}
# After a name of no known kind, these are as likely to be words or indices, as in rho_min.
_ALSO_WORDS = {"m", "s", "h", "in", "min", "ms", "us", "ns", "kg", "g", "ha", "day", "frame", "turn", "grad"}
_SUBJECTS = {
    "length": r"\b(?:x|y|coordinates?|positions?|lengths?|distances?)\b",
    "time": r"\b(?:t|times?|timestamps?)\b",
    "angle": r"\b(?:theta|angles?|headings?|directions?)\b",
}


class Label(NamedTuple):
    """`stem` is the name without its unit. `unit` is as the file spells it, or empty."""

    stem: str
    unit: str = ""


def plain_name(label: object) -> str:
    """`label` in lower case and without what stands in brackets: "Omega X (1)" is omega_x."""
    return re.sub(r"[\s-]+", "_", _BRACKETS.sub("", str(label)[:200].strip())).casefold()


def kind_of(name: str) -> str | None:
    """Whether what is called `name` must be a "length", a "time" or an "angle"."""
    return next((kind for kind, names in _KINDS.items() if re.fullmatch(names, name)), None)


def split_label(label: object) -> Label:
    """The parts of "x (cm)", "x/cm", "x_cm", "x in cm" or "Pos X [cm]": each is x, in cm."""
    text = str(label)[:200].strip()
    if brackets := _BRACKETS.search(text):
        inside = [square or curved for square, curved in _BRACKET.findall(brackets[1])] or [""]
        unit = next((part for part in inside if parse_unit(part)), "")
        before = split_label(text[: brackets.start()].rstrip("/ "))
        return Label(before.stem, (unit or before.unit or inside[-1]).strip())
    for gap in re.finditer(r"[\s_.,-]+(?:in[\s_]+)?|(?<=[a-z])(?=[A-Z])|(?=°)", text.partition("/")[0]):
        stem, ending = _stem(text[: gap.start()]), text[gap.end() :].strip("._ ")
        # In a name, "_" has to stand for the stroke of cm/s.
        unit = ending.replace("_", " " if "per" in ending else "/")
        if stem and _ends_with_unit(stem, unit):
            return Label(stem, unit)
    name, stroke, unit = (part.strip() for part in text.partition("/"))
    if stroke and (kind_of(_stem(name)) or parse_unit(unit)):
        return Label(_stem(name), unit)
    return Label(_stem(text))


def _stem(text: str) -> str:
    name = plain_name(text)
    return axis[1] if (axis := _AXIS.fullmatch(name)) else name


def _ends_with_unit(stem: str, ending: str) -> bool:
    unit = parse_unit(ending)
    # In pos_x_m, the ending is not "x per metre".
    is_count = "/" in ending and parse_unit(ending.partition("/")[0]) is None
    if unit is None or unit.kind == "number" or ending.casefold() == "in" or is_count:
        return False
    if kind := kind_of(stem):
        return unit.kind == kind
    return unit.length < 0 if stem == "rho" else ending.casefold() not in _ALSO_WORDS


def join_units(words: Iterable[str]) -> list[str]:
    """Labels that were split at spaces, with each unit back beside its name, as in "x (cm)"."""
    labels: list[str] = []
    for word in words:
        last = labels[-1] if labels else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if last and (is_open or word[:1] in ("(", "[", "/") or word == "in" or last.endswith(("/", " in"))):
            labels[-1] += f" {word}"
        else:
            labels.append(word)
    return labels


def are_units(cells: Iterable[str]) -> bool:
    """Whether a row gives the units of the names above it, as "cm, cm, -" does."""
    cells = list(cells)[:100]
    # x/m is a name with its unit, though it is spelled like "sheep/ha".
    if any(re.fullmatch(r"rho|theta|[^\W\d_hmnps]", split_label(cell).stem) for cell in cells):
        return False
    units = [parse_unit(bare_unit(cell)) for cell in cells]
    known = [unit for unit in units if unit is not None]
    return 2 * len(known) >= len(units) and any(unit.kind != "number" for unit in known)


def bare_unit(cell: str) -> str:
    """A cell of a row of units, without its brackets."""
    return cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell


def units_in_remarks(remarks: Iterable[str], kind: str) -> list[str]:
    """The units of one kind that comments state, as "unit: cm" and "positions are in cm" do."""
    keyed, worded = [], []
    for remark in remarks:
        line = remark[:500].casefold()
        for key in re.finditer(
            r"(\b[a-z]+[ _])?units?\b(?: of (\w+))?(\W+)(?:(?:is|are|in) )*([^\s]+)(.*)", line
        ):
            subject = (key[2] or key[1] or "").strip(" _")
            words = re.findall(r"[^\s,;=:()\[\]\"']+", key[4] + key[5].replace(". ", " "))
            fitting = [word for word in words if word != "in" and unit_of_kind(word.rstrip("."), kind)]
            if re.match(_SUBJECTS[kind], subject) or subject in ("", "the", "all", "spatial"):
                # What is declared as the unit, and is of no kind that we know, must not be passed over.
                is_strange = kind == "length" and key[3].strip() in (":", "=") and len(words) == 1
                keyed += fitting[:1] or [word for word in words if is_strange and not parse_unit(word)]
        pattern = rf"{_SUBJECTS[kind]}(?:\s*[/\[(]\s*|.*?\bin\s+)([^\s,;()\[\]]+)"
        worded += [word for word in re.findall(pattern, line) if unit_of_kind(word.rstrip("."), kind)]
    return [word.rstrip(".") for word in keyed or worded]
