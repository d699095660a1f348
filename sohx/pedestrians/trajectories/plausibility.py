"""Whether rows that were read as walks look like walks."""

import math
from typing import NamedTuple

import numpy as np

from sohx.errors import InputError, warn
from sohx.pedestrians.trajectories.columns import CURE
from sohx.pedestrians.trajectories.text import Listing
from sohx.pedestrians.trajectories.tracks import Trajectories

#: The median speeds, in m/s, of a crowd that walks.
WALKING = (0.1, 4.0)
_SPRINT = 12.0  # m/s
_LEAP = 1.0  # m: a shorter stride is never a jump, whatever its speed, since tracking jitters
_FEW_STRIDES = 10  # too few to overrule a header
_CLEARLY = 3  # times shorter strides tell which column is the person


class _Gait(NamedTuple):
    """The median length of a stride, and the share of rows at which a walk keeps its pace and direction."""

    stride: float
    steadiness: float


def in_order(person: np.ndarray, time: np.ndarray, position: np.ndarray) -> Trajectories:
    """The rows sorted by person and time."""
    order = np.lexsort((time, person))
    return Trajectories(person[order].astype(np.int64), time[order], position[order])


def median_speed(walks: Trajectories) -> float:
    """NaN if nobody is seen twice."""
    _, shifts, durations = walks.strides()
    return float(np.median(np.hypot(*shifts.T) / durations)) if len(shifts) else math.nan


def _gait(walks: Trajectories) -> _Gait:
    rows, shifts, _ = walks.strides()
    lengths = np.hypot(*shifts.T)
    steady = (np.diff(rows) == 1) & (np.hypot(*np.diff(shifts, axis=0).T) <= lengths[1:] / 2)
    return _Gait(float(np.median(lengths)) if len(rows) else math.nan, steady.sum() / len(walks.person))


def require_usual_layout(
    listing: Listing, person: np.ndarray, frame: np.ndarray, position: np.ndarray
) -> None:
    """Refuse a file with no header whose numbers speak against id, frame, x, y."""
    usual, swapped = _gait(in_order(person, frame, position)), _gait(in_order(frame, person, position))
    doubt = None
    if _CLEARLY * swapped.stride < usual.stride or (
        not _CLEARLY * usual.stride < swapped.stride and swapped.steadiness > usual.steadiness + 0.25
    ):
        doubt = "people walk more smoothly if the frame is the first column and the id the second"
    elif math.isnan(usual.stride) and np.ptp(frame):
        doubt = "nobody would be seen twice"
    elif _fourth_column_counts(person, frame, position[:, 1]):
        doubt = "the fourth column counts like frames, and the second does not"
    elif listing.width > 4 and _fifth_column_walks(listing, person, frame, position):
        doubt = "the fifth column moves like a position, and the third or fourth does not"
    if doubt:
        raise InputError(
            f"{listing.source} has no header, and may not hold id, frame, x, y: {doubt}. {CURE}."
        )


def _fourth_column_counts(person: np.ndarray, frame: np.ndarray, y: np.ndarray) -> bool:
    """As in id, x, y, frame, with whole centimetres."""
    same = np.diff(person) == 0
    return bool(same.sum() >= _FEW_STRIDES and all(np.diff(y)[same] == 1) and any(np.diff(frame)[same] != 1))


def _fifth_column_walks(
    listing: Listing, person: np.ndarray, frame: np.ndarray, position: np.ndarray
) -> bool:
    """As in id, frame, time, x, y, or in id, frame, x, height, y."""
    walks = in_order(person, frame, np.column_stack([position, listing.numbers(4)]))
    shifts = walks.strides()[1]
    if len(shifts) < 2:
        return False
    _, y_moves, fifth_moves = np.median(abs(shifts), axis=0) > 0
    clock = np.polyval(np.polyfit(frame - frame[0], position[:, 0], 1), frame - frame[0])
    is_clock = np.ptp(person) and np.ptp(clock) and abs(position[:, 0] - clock).max() < 0.01
    return bool((fifth_moves and not y_moves) or (is_clock and y_moves and np.ptp(listing.numbers(4)) > 0))


def check_pace(walks: Trajectories, source: object, how: str, *, has_header: bool) -> None:
    """Refuse a crowd that nobody could keep up with, and report single jumps. `how` says how it was read."""
    rows, shifts, durations = walks.strides()
    if not len(rows):
        if np.ptp(walks.time):
            raise InputError(
                f"{source}: none of its {len(walks.person)} people is seen twice, so the id may only count "
                f"the rows. {CURE}."
            )
        return
    lengths, speed = np.hypot(*shifts.T), median_speed(walks)
    if speed > _SPRINT:
        message = f"{source} has people walking at {speed:.0f} m/s if read {how}."
        if has_header and len(rows) < _FEW_STRIDES:
            warn(message)
            return
        raise InputError(f"{message} Give the right unit and frame_rate, or name the `columns`.")
    jumps = np.flatnonzero((lengths > _SPRINT * durations) & (lengths > _LEAP))
    erratic = speed > WALKING[1] and len(rows) >= _FEW_STRIDES and _gait(walks).steadiness < 0.25
    if not has_header and (erratic or len(jumps) > len(rows) / 5):
        raise InputError(
            f"{source} has no header, and people jump about if it holds id, frame, x, y. {CURE}."
        )
    if len(jumps):
        row = rows[jumps[0]]
        warn(
            f"{source}: {len(jumps)} of {len(rows)} strides are jumps, faster than {_SPRINT:g} m/s. In the "
            f"first, person {walks.person[row]} moves {lengths[jumps[0]]:.3g} m at {walks.time[row]:g} s. "
            "They are kept; check whether two people share an id."
        )
