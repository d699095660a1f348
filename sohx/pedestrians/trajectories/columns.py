"""Which column of a trajectory file holds what."""

import re
from bisect import bisect
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sohx.errors import InputError, warn
from sohx.inputs.cells import is_numeric
from sohx.inputs.labels import are_units, bare_unit, join_units, plain_name, split_label
from sohx.inputs.options import FileOptions
from sohx.pedestrians.trajectories.text import Listing, Remark

_NUMBER = r"[_.]?(?:id|no|nr|num|number|idx|index|#)\.?"
_WALKER = "person|pers|ped|pedestrian|agent|track|traj|trajectory|particle|object|participant|individual"
_ROLES = {
    "id": rf"id|pid|(?:{_WALKER})(?:{_NUMBER})?|(?:p|obj|subject){_NUMBER}|id_(?:{_WALKER})",
    "frame": rf"(?:frames?|fr|frm)(?:{_NUMBER})?",
    "time": "t|time|timestamp|time_stamp|sim_?time|seconds",
    "x": "x",
    "y": "y",
    "z": "z|height",
}
_PROSE = {"and", "the", "of", "per", "is", "are", "by", "for", "with", "each"}
CURE = 'Name the columns in their order, as in columns = ["frame", "id", "x", "y"]'


class Column(NamedTuple):
    """A column's place from 0, and its unit as the file or the user spells it."""

    place: int
    unit: str = ""


#: The columns by role: id, frame, time, x, y and z.
Columns = dict[str, Column]


def named_columns(listing: Listing, options: FileOptions) -> Columns | None:
    """The columns as the user or the header names them. None if nobody does."""
    if options.columns is not None:
        return _given(listing, list(options.columns), options)
    headers = []
    for remark in listing.remarks:
        labels = _labels(remark, listing)
        if not _lacking(_roles(labels, options)):
            headers.append((remark, _placed(listing, remark, labels, options)))
    for (remark, columns), (before, earlier) in zip(headers[1:], headers, strict=False):
        if _places(columns) != _places(earlier) or (
            remark.line > listing.rows[0].line and columns != earlier
        ):
            raise InputError(
                f"{listing.source}, lines {before.line} and {remark.line} name the columns differently. "
                "Keep one header, with the rows that it describes."
            )
    if headers:
        return max((columns for _, columns in headers), key=lambda found: bool(found["x"].unit))
    _refuse_unclear_header(listing, options)
    _refuse_other_order(listing)
    return None


def _places(columns: Columns) -> dict[str, int]:
    return {role: column.place for role, column in columns.items() if role != "z"}


def _labels(remark: Remark, listing: Listing) -> list[str]:
    """The names on a line, with the units from the line below if it has any."""
    labels = _split(remark.text)
    if len(labels) >= 4 and remark.line < listing.rows[0].line:
        index = bisect(listing.remarks, remark)
        following = listing.remarks[index : index + 1]
        below = _split(following[0].text, join=False) if following else []
        if are_units(below):
            if len(below) > len(labels) or (len(below) < len(labels) and "" not in below):
                if len(labels) != listing.width:
                    return labels
                raise InputError(
                    f"{listing.source}, line {remark.line + 1} has {len(below)} units for the {len(labels)} "
                    "columns above it. Write each unit beside its name, as in x/cm."
                )
            below += [""] * len(labels)
            return [f"{a} [{bare_unit(b)}]" if b else a for a, b in zip(labels, below, strict=False)]
    return labels


def _split(text: str, join: bool = True) -> list[str]:
    """A header in a comment need not have the delimiter of the rows."""
    text = re.sub(r"^(?:columns?|fields|format|header)\s*[:=]\s*", "", text[:5000], flags=re.I)
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", text)
    text = text.rstrip(",;| ")
    mark = next((mark for mark in ";|," if mark in bare), "\t" if bare.count("\t") >= 3 else None)
    if mark is None:
        words = [quoted or word for quoted, word in re.findall(r'"([^"]*)"|(\S+)', text)]
        return join_units(words) if join else words
    cells = re.split(rf"[{mark}]{'+' if mark.isspace() else ''}(?![^(\[]*[)\]])", text)
    return [cell.strip(" \t\"'") for cell in cells]


def _roles(labels: list[str], options: FileOptions) -> dict[str, list[Column]]:
    """For each role the columns that claim it: those renamed to it, else its namesakes, else the others."""
    ranked: dict[str, dict[int, list[Column]]] = {}
    for place, label in enumerate(labels):
        new = options.renamed(label)
        stem, unit = new or split_label(label)
        for role, names in _ROLES.items():
            if re.fullmatch(names, stem):
                role = "frame" if role == "time" and unit.casefold() in ("frame", "frames") else role
                rank = 0 if new else 1 if plain_name(label) == role else 2
                ranked.setdefault(role, {}).setdefault(rank, []).append(Column(place, unit))
    return {role: claims[min(claims)] for role, claims in ranked.items()}


def _lacking(roles: Mapping[str, object]) -> list[str]:
    lacking = [role for role in ("id", "x", "y") if role not in roles]
    return lacking if "frame" in roles or "time" in roles else [*lacking, "frame or time"]


def _one_each(where: str, labels: list[str], options: FileOptions) -> Columns:
    roles = _roles(labels, options)
    for role, claims in roles.items():
        if len(claims) > 1 and role != "z" and not (role == "time" and "frame" in roles):
            first, second = (labels[claim.place] for claim in claims[:2])
            raise InputError(
                f"{where}: both {first!r} and {second!r} may be {role}. Say which, as in "
                f'rename = {{ "{second}" = "{role}" }}.'
            )
    return {role: claims[0] for role, claims in roles.items()}


def _placed(listing: Listing, remark: Remark, labels: list[str], options: FileOptions) -> Columns:
    where, spare = f"{listing.source}, line {remark.line}", listing.width - len(labels)
    columns = _one_each(where, labels, options)
    shift = 0
    if spare == 1 and labels[0] and listing.may_have_row_names:
        shift = 1
    elif spare == -1 and "z" in columns and columns["z"].place == listing.width:
        del columns["z"]
    elif spare < 0 and remark.is_comment and min(column.place for column in columns.values()) == -spare:
        shift = spare  # words lead up to the names
    elif spare < 0 or (spare > 0 and _may_be_shifted(listing, columns)):
        raise InputError(f"{where} names {len(labels)} columns, but the rows have {listing.width}. {CURE}.")
    return {role: Column(column.place + shift, column.unit) for role, column in columns.items()}


def _may_be_shifted(listing: Listing, columns: Columns) -> bool:
    """Whether the columns that have no name may be the first, and not the last."""
    names = [row.cells[0] for row in listing.rows]
    first_coordinate = listing.numbers(min(columns["x"].place, columns["y"].place))
    return len(set(names)) == len(names) > 1 or (
        bool(np.all(first_coordinate % 1 == 0)) and np.any(listing.numbers(listing.width - 1) % 1 > 0).item()
    )


def _given(listing: Listing, names: list[str], options: FileOptions) -> Columns:
    if len(names) > listing.width:
        raise InputError(f"columns has {len(names)} names, but {listing.source} has {listing.width} columns.")
    columns = _one_each("columns", names, options)
    if lacking := _lacking(columns):
        raise InputError(f"columns must also name {' and '.join(lacking)}, not only {names!r}.")
    # Naming a column does not undo the unit that the header gives it.
    for remark in _above(listing):
        labels = _labels(remark, listing)
        if len(labels) == listing.width - listing.may_have_row_names or len(labels) == listing.width:
            units = [""] * (listing.width - len(labels)) + [split_label(label).unit for label in labels]
            columns = {role: Column(place, unit or units[place]) for role, (place, unit) in columns.items()}
    return columns


def _above(listing: Listing) -> list[Remark]:
    return [remark for remark in listing.remarks if remark.line < listing.rows[0].line]


def _refuse_unclear_header(listing: Listing, options: FileOptions) -> None:
    """A header that is only partly understood must not be taken for a title."""
    above = _above(listing)
    for remark in reversed(above):
        labels = _labels(remark, listing)
        roles = _roles(labels, options).keys() - {"z"}
        words = re.findall(r"[^\s,;|]+", re.sub(r"\(.*?\)|\[.*?\]", "", remark.text[:5000]).casefold())
        if any(is_numeric(word) or word in _PROSE for word in words) or are_units(labels):
            continue
        fits = listing.width - listing.may_have_row_names <= len(labels) <= listing.width
        fits = fits and not re.search("[:=]", remark.text)
        is_delimited = bool(re.search(r"[,;|\t]", remark.text))
        if len(roles) >= 3 or (fits and (len(roles) > 1 or is_delimited or not remark.is_comment)):
            raise InputError(
                f"{listing.source}, line {remark.line}: among {', '.join(map(repr, labels[:20]))} there is "
                f"no {' and no '.join(_lacking(dict.fromkeys(roles)))}. {CURE}, or use `rename`."
            )
        if fits and remark is above[-1]:
            warn(
                f"{listing.source}, line {remark.line} has a word for each column, but is taken for a "
                f"comment, and the columns for id, frame, x, y. {CURE}, if that is wrong."
            )


def _refuse_other_order(listing: Listing) -> None:
    """Comments may describe the columns in sentences, or each on its own line."""
    text = " ".join(remark.text[:500] for remark in _above(listing)).casefold()
    words = re.findall(r"[a-z]+", re.sub(r"frame[ _-]?rate|frames? per|per frame", "", text))
    roles = [role for word in words for role, names in _ROLES.items() if re.fullmatch(names, word)]
    first = {role: roles.index(role) for role in roles}
    if not _lacking(first) and (first["y"] < first["x"] or first.get("frame", -1) < first["id"]):
        raise InputError(
            f"{listing.source} has no header, and its comments speak of {', '.join(first)}, which is not "
            f"the usual order. {CURE}."
        )
