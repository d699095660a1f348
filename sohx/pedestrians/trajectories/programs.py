"""The files of JuPedSim, Vadere, Viswalk, Pathfinder and the Jülich archive, which PedPy loads.

PedPy rounds the frame rates of Viswalk and Pathfinder to whole numbers, so their times are taken from the
file. It also ends a Vadere walk before its last step, so it is given both ends of every step.
"""

import io
import json
import logging
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sohx.errors import InputError, warn
from sohx.inputs.extras import import_extra
from sohx.inputs.signatures import GZIP, head_of
from sohx.inputs.text import read_bytes, read_text
from sohx.inputs.units import length_in_metres
from sohx.pedestrians.floorplan.messages import counted, listed
from sohx.pedestrians.trajectories.plausibility import check_pace, in_order
from sohx.pedestrians.trajectories.tracks import Trajectories

_VADERE_RATE = 25.0  # per s: so that a walk strays by a few centimetres at most from the steps taken
_STOREY = 2.0  # m: people whose heights differ by more may be above each other


class _Rows(NamedTuple):
    """PedPy's table of id, x and y, the seconds of each row, and the unit of x and y."""

    table: Any
    seconds: Any
    unit: str = "m"


class _Job(NamedTuple):
    """A file to load. `copy` is a free path, for the file in the form that PedPy wants."""

    pedpy: Any
    path: Path
    copy: Path
    frame_rate: float | None


def read_program_file(
    path: Path, format_name: str, unit: str | float | None, frame_rate: float | None
) -> Trajectories:
    """The walks in a file of a format that `trajectory_format` has named."""
    pedpy = import_extra("pedpy", "pedpy", f"{path} is a {format_name} file, and reading it")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, _loading(path, format_name):
        rows = _LOADERS[format_name](_Job(pedpy, path, Path(folder) / "walks", frame_rate))
        values = np.column_stack([rows.table["id"], rows.seconds, rows.table[["x", "y"]]]).astype(float)
    size = length_in_metres(rows.unit if unit is None else unit)
    if unit is not None and not np.isclose(size, length_in_metres(rows.unit)):
        warn(f"{path} is in {rows.unit}, but is read with unit = {unit!r}.")
    values = _without_repeats(path, _without_gaps(path, values))
    walks = in_order(values[:, 0], values[:, 1] - values[:, 1].min(), values[:, 2:] * size)
    check_pace(walks, path, f"in units of {size:g} m", has_header=True)
    return walks


@contextmanager
def _loading(path: Path, format_name: str) -> Iterator[None]:
    """Errors name the user's file. What PedPy would log is reported here as warnings."""
    log = logging.getLogger("pedpy")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # PedPy passes on whatever pandas, h5py and sqlite3 raise
        cause = re.sub(r"\S+[/\\]walks\b", lambda _: str(path), " ".join(str(error).split()))
        raise InputError(
            f"{path} cannot be read as {format_name} trajectories ({type(error).__name__}: {cause[:500]}). "
            "Export it again, or save it as a table of id, time, x and y."
        ) from error
    finally:
        log.setLevel(level)


def _jupedsim(job: _Job) -> _Rows:
    return _by_frames(job, job.pedpy.load_trajectory_from_jupedsim_sqlite(trajectory_file=_unpacked(job)))


def _archive(job: _Job) -> _Rows:
    import h5py

    path = _unpacked(job)
    loaded = job.pedpy.load_trajectory_from_ped_data_archive_hdf5(trajectory_file=path)
    with h5py.File(path) as file:
        description = str(file["trajectory"].attrs.get("x", ""))
    return _by_frames(job, loaded)._replace(unit=_unit_in(description))


def _vadere(job: _Job) -> _Rows:
    import pandas as pd

    steps = pd.read_csv(io.StringIO(read_text(job.path, unpack=True)), sep=r"\s+", comment="#")
    steps = steps.rename(columns=lambda name: re.sub(r"-PID\d+$", "", name))
    names, ends = ["pedestrianId", "simTime", "startX", "startY"], ["pedestrianId", "endTime", "endX", "endY"]
    parts = [steps[some].to_numpy(float) for some in (names, ends) if some is names or {*some} <= {*steps}]
    points = pd.DataFrame(_without_gaps(job.path, np.concatenate(parts)), columns=names)
    points = points.astype({"pedestrianId": int}).round({"simTime": 9}).drop_duplicates(names[:2])
    people = points["pedestrianId"]
    points[people.duplicated(keep=False)].sort_values(names[:2]).to_csv(job.copy, sep=" ", index=False)
    rate = job.frame_rate or _VADERE_RATE
    table = job.pedpy.load_trajectory_from_vadere(
        trajectory_file=job.copy, frame_rate=rate, ignore_too_short_trajectories=True
    ).data
    if len(lost := np.setdiff1d(people, table["id"])):
        warn(
            f"{job.path}: left out {counted(len(lost), 'walk')} shorter than a frame at {rate:g} per second, "
            f"of person {listed(lost, str)}. A higher frame_rate may keep them."
        )
    return _Rows(table, table["frame"] / rate)


def _viswalk(job: _Job) -> _Rows:
    import pandas as pd

    text = read_text(job.path, unpack=True)
    lines = [
        line.strip() for line in text.split("\n") if line.strip() and not line.startswith(("*", "$VISION"))
    ]
    job.copy.write_text("\n".join(["$VISION", *lines]), encoding="utf-8")
    table = job.pedpy.load_trajectory_from_viswalk(trajectory_file=job.copy).data
    times = pd.read_csv(job.copy, sep=";", skiprows=1, usecols=lambda name: name.endswith("SIMSEC"))
    description = "".join(re.findall(r"(?m)^\* COORDCENTX:.*", text))
    return _by_times(job, table, times.iloc[:, 0])._replace(unit=_unit_in(description))


def _pathfinder(job: _Job) -> _Rows:
    text = read_text(job.path, unpack=True)
    job.copy.write_text(text, encoding="utf-8")
    table = job.pedpy.load_trajectory_from_pathfinder_json(trajectory_file=job.copy).data
    placed: list[tuple[int, float]] = []
    unplaced: list[tuple[int, float]] = []
    heights = []
    for person, records in json.loads(text).items():
        for time, record in records.items():
            position = record.get("position") or {}
            has_place = position.get("x") is not None and position.get("y") is not None
            (placed if has_place else unplaced).append((int(person), float(time)))
            if has_place:
                heights.append(float(position.get("z") or 0))
    if unplaced:
        _report_gaps(job.path, len(unplaced), *unplaced[0])
    if np.ptp(heights) > _STOREY:
        warn(
            f"{job.path}: left out the heights, which range from z = {min(heights):g} to {max(heights):g}. "
            "All people are laid on one level."
        )
    return _by_times(job, table, [time for _, time in sorted(placed)])  # PedPy sorts its rows likewise


_LOADERS: dict[str, Callable[[_Job], _Rows]] = {
    "JuPedSim": _jupedsim,
    "HDF5": _archive,
    "Vadere": _vadere,
    "Viswalk": _viswalk,
    "Pathfinder": _pathfinder,
}


def _unpacked(job: _Job) -> Path:
    if not head_of(job.path).startswith(GZIP):
        return job.path
    job.copy.write_bytes(read_bytes(job.path, unpack=True))
    return job.copy


def _unit_in(description: str) -> str:
    """As in "x-coordinate [cm]". All these formats are in metres unless they say otherwise."""
    return next(iter(re.findall(r"\[(\w+)\]", description)), "m")


def _by_frames(job: _Job, loaded: Any) -> _Rows:
    stated = float(loaded.frame_rate)
    if not 0 < (rate := job.frame_rate or stated) < np.inf:
        raise InputError(f"{job.path} has a frame rate of {stated:g}. Give the right frame_rate.")
    if not np.isclose(rate, stated, rtol=0.01):
        warn(f"{job.path} has a frame rate of {stated:g}, but is read with frame_rate = {rate:g}.")
    frames = loaded.data["frame"]
    return _Rows(loaded.data, (frames - frames.min()) / rate)


def _by_times(job: _Job, table: Any, seconds: Any) -> _Rows:
    if job.frame_rate is not None:
        warn(f"{job.path} has its own times, so frame_rate = {job.frame_rate:g} is not used.")
    return _Rows(table, seconds)


def _without_gaps(path: Path, values: np.ndarray) -> np.ndarray:
    """`values` has the columns id, time, x and y."""
    whole = np.isfinite(values).all(axis=1)
    if not whole.any():
        raise InputError(f"{path} holds no trajectories. Each row must give id, time, x and y.")
    if not whole.all():
        _report_gaps(path, int((~whole).sum()), *values[~whole][0, :2])
    return values[whole]


def _report_gaps(path: Path, count: int, person: float, time: float) -> None:
    warn(
        f"{path}: left out {counted(count, 'row')} with a value missing, the first for person {person:.0f} "
        f"at {time:g} s."
    )


def _without_repeats(path: Path, values: np.ndarray) -> np.ndarray:
    values = values[np.lexsort((values[:, 1], values[:, 0]))]
    same = values[1:] == values[:-1]
    again = same[:, :2].all(axis=1)
    for person, time in values[1:][again & ~same.all(axis=1)][:1, :2]:
        raise InputError(f"{path} has person {person:.0f} in two places at {time:g} s. Keep one.")
    for person, time in values[1:][again][:1, :2]:
        warn(
            f"{path}: {again.sum()} of {len(values)} rows repeat an earlier one and are left out, the first "
            f"for person {person:.0f} at {time:g} s."
        )
    return values[np.append(True, ~again)]
