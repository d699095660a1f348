"""Text files with a row for each person and frame, such as those of the Jülich experiments."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sohx.errors import InputError, warn
from sohx.inputs.labels import units_in_remarks
from sohx.inputs.options import FileOptions
from sohx.inputs.signatures import trajectory_format
from sohx.inputs.text import read_text
from sohx.inputs.units import length_in_metres, unit_of_kind
from sohx.keys import check_argument
from sohx.pedestrians.recording import ReadingOptions
from sohx.pedestrians.trajectories.columns import CURE, Column, Columns, named_columns
from sohx.pedestrians.trajectories.plausibility import (
    WALKING,
    check_pace,
    in_order,
    median_speed,
    require_usual_layout,
)
from sohx.pedestrians.trajectories.programs import read_program_file
from sohx.pedestrians.trajectories.scales import frames_per_second, metres
from sohx.pedestrians.trajectories.text import Listing, split_listing
from sohx.pedestrians.trajectories.tracks import Trajectories

_USUAL_ORDER = ("id", "frame", "x", "y", "z")
_CREEP = 0.005  # m/s: slower than the sway of those who stand, and what milliseconds give as seconds
_NAME_IT = 'Call that column "frame", "time/s" or "time/ms", with `columns` or `rename`'


def read_trajectories(
    path: str | os.PathLike[str],
    *,
    unit: str | float | None = None,
    frame_rate: float | None = None,
    columns: Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
) -> Trajectories:
    """The walks in a file, in metres and in seconds from its first frame.

    The header says which columns hold id, frame or time, x and y. With no header they are id, frame, x, y
    and perhaps z. Otherwise name them in their order, as in `columns=["time/ms", "id", "", "x", "y"]`, or
    translate the header's names, as in `rename={"east": "x"}`.

    `unit` (such as "cm", or the metres in one unit) and `frame_rate` are needed where the header does not
    state them, though a column of body heights also tells the unit.

    The files of JuPedSim, Vadere, Viswalk, Pathfinder and the Jülich archive are known by their content, and
    need no options. Any file may be compressed with gzip.
    """
    if unit is not None:
        length_in_metres(unit)
    frame_rate = check_argument(ReadingOptions, "frame_rate", frame_rate)
    options = FileOptions(columns=columns, rename={} if rename is None else rename)
    if format_name := trajectory_format(path):
        if columns is None and not rename:
            return read_program_file(Path(path), format_name, unit, frame_rate)
        if format_name not in ("Vadere", "Viswalk"):  # which are tables too
            raise InputError(f"columns and rename are for tables, and {path} is a {format_name} file.")
    listing = split_listing(read_text(path, unpack=True), path)
    named = named_columns(listing, options)
    found = named or {role: Column(place) for place, role in enumerate(_USUAL_ORDER[: listing.width])}
    position = np.column_stack([listing.required(found[axis].place, axis) for axis in "xy"])
    person = _people(listing, found["id"].place, may_be_text=named is not None)
    if named is None:
        require_usual_layout(listing, person, _whole(listing, found["frame"].place, "frame"), position)
    sizes = metres(listing, found, unit)
    position = position * sizes
    rate = frames_per_second(listing, frame_rate)
    clock = "frame" if "frame" in found and (rate or "time" not in found) else "time"
    kept = _without_repeats(listing, person, found[clock].place, clock, position)
    if clock == "frame":
        seconds, how = _by_frames(listing, found, rate)[kept], f"at {rate:g} frames per second"
    else:
        ticks = listing.numbers(found["time"].place)[kept]
        tick = _tick(listing, found["time"], in_order(person[kept], ticks, position[kept]), rate)
        seconds, how = (ticks - ticks.min()) * tick, f"with times in units of {tick:g} s"
    walks = in_order(person[kept], seconds, position[kept])
    check_pace(walks, path, f"in units of {sizes[0]:g} m {how}", has_header=named is not None)
    return walks


def _whole(listing: Listing, column: int, name: str) -> np.ndarray:
    values = listing.required(column, name)
    for index in np.flatnonzero(values % 1)[:1]:
        raise InputError(
            f"{listing.source}, line {listing.rows[index].line}: column {column + 1} is read as the {name}, "
            f'which must be whole, not {values[index]:g}. {CURE}; seconds are called "time".'
        )
    return values


def _people(listing: Listing, column: int, may_be_text: bool) -> np.ndarray:
    """People who have names are numbered from 0, as they appear."""
    names = [row.cells[column] for row in listing.rows]
    if may_be_text and all(names) and np.isnan(listing.numbers(column)).all():
        numbers = {name: index for index, name in enumerate(dict.fromkeys(names))}
        return np.array([numbers[name] for name in names], dtype=float)
    return _whole(listing, column, "id")


def _without_repeats(
    listing: Listing, person: np.ndarray, column: int, clock: str, position: np.ndarray
) -> np.ndarray:
    """The rows to keep: one for each person and moment."""
    moment = listing.required(column, clock, largest=math.inf)
    order = np.lexsort((moment, person))
    again = np.flatnonzero((np.diff(person[order]) == 0) & (np.diff(moment[order]) == 0))
    earlier, later = order[again], order[again + 1]
    for clash in np.flatnonzero((position[earlier] != position[later]).any(axis=1))[:1]:
        first, second = earlier[clash], later[clash]
        raise InputError(
            f"{listing.source} has person {person[first]:.0f} in two places in {clock} {moment[first]:.15g}, "
            f"on lines {listing.rows[first].line} and {listing.rows[second].line}. Keep one."
        )
    if len(later):
        warn(
            f"{listing.source}: {len(later)} of {len(order)} rows repeat an earlier one and are left out, "
            f"the first on line {listing.rows[later.min()].line}."
        )
    return np.delete(order, again + 1)


def _by_frames(listing: Listing, columns: Columns, rate: float | None) -> np.ndarray:
    """The seconds from the first frame to each row."""
    frames = _whole(listing, columns["frame"].place, "frame")
    if rate is None:
        raise InputError(
            f"frame_rate is missing, and {listing.source} does not state it. Give the frames per second."
        )
    seconds = (frames - frames.min()) / rate
    if "time" in columns:
        _require_agreement(listing, columns["time"], seconds, rate)
    return seconds


def _tick(listing: Listing, column: Column, walks: Trajectories, rate: float | None) -> float:
    """The seconds in one unit of the column of times. `walks` has those times as they stand."""
    remarks = (remark.text for remark in listing.remarks)
    text = column.unit or next(iter(units_in_remarks(remarks, "time")), "")
    if text and not text.startswith("frame"):
        if (unit := unit_of_kind(text, "time")) is None:
            raise InputError(
                f"{listing.source} gives its times in {text!r}, which is no known unit of time. {_NAME_IT}."
            )
        return unit.size
    pace = median_speed(walks)
    if any(walks.time % 1) and not 0 < pace < _CREEP:
        return 1.0
    # Whole numbers may count frames or milliseconds as well as seconds.
    for size in (1 / rate, 1.0) if rate else (1.0,):
        if math.isnan(pace) or WALKING[0] <= pace / size <= WALKING[1]:
            if rate not in (None, 1):
                warn(f"{listing.source}: the times have no unit, and are read as steps of {size:g} s.")
            return size
    raise InputError(
        f"{listing.source} has times with no unit, and as seconds they give a pace of {pace:.2g} m/s. "
        f"{_NAME_IT}."
    )


def _require_agreement(listing: Listing, column: Column, seconds: np.ndarray, rate: float) -> None:
    """Where there are both frames and times, they must span the same."""
    ticks = listing.numbers(column.place)
    unit = unit_of_kind(column.unit or ("s" if any(ticks % 1) else ""), "time")
    if unit and abs((span := np.ptp(ticks) * unit.size) - seconds.max()) > 0.05 * seconds.max() + 1 / rate:
        raise InputError(
            f"{listing.source} lasts {seconds.max():g} s at {rate:g} frames per second, but {span:g} s by "
            'its times. Give the right frame_rate, or leave a column out, as in rename = { time = "" }.'
        )
