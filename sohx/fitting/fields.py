"""Fields over time, on any cells and with gaps."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from sohx.arguments import suggestion
from sohx.cases import Case
from sohx.errors import InputError, warn
from sohx.fitting.counts import seconds_in
from sohx.fitting.data import Data, Measure, Outcome, Run, Timetable, on_common_scales, open_share
from sohx.fitting.entries import Entry, Setting, run_of
from sohx.inputs.limits import require_memory
from sohx.simulation import Simulation
from sohx.space.grid import Grid

if TYPE_CHECKING:
    import xarray as xr

    from sohx.inputs.files import FieldFile

#: Larger fields are compared as means over blocks of cells, since every run's are kept.
_MOST_VALUES = 100_000
_ADDITIVE = ("rho", "q_x", "q_y")


@dataclass(frozen=True, eq=False)
class Probe:
    """Reads a field of the model at the points of the data. An axis that these lack is averaged over."""

    variable: str
    group: int | None  # None: all together
    y: np.ndarray | None
    x: np.ndarray | None
    averaged: bool
    known: Any = None  # by (time, y, x), as bits
    block: int = 1

    def weights(self, grid: Grid) -> tuple[Any, Any]:
        return _weights(self.y, grid.y_centres, self.averaged), _weights(
            self.x, grid.x_centres, self.averaged
        )


@dataclass(frozen=True)
class Fields(Data):
    measures: list[Measure]
    probes: list[Probe]
    timetable: Timetable

    def observe(self, simulation: Simulation) -> Outcome:
        share = open_share(simulation)
        weights = [probe.weights(simulation.grid) for probe in self.probes]
        covered = [np.maximum(up @ share @ across.T, 1e-300) for up, across in weights]

        def read(now: Simulation) -> np.ndarray:
            frame, parts = now.frame({probe.variable for probe in self.probes}), []
            for probe, (up, across), cover in zip(self.probes, weights, covered, strict=True):
                field = frame[probe.variable].reshape(-1, *share.shape)
                field = field.sum(axis=0) if probe.group is None else field[probe.group]
                parts.append((up @ np.where(share > 0, field * share, 0) @ across.T / cover).ravel())
            return np.concatenate(parts)

        readings = self.timetable.follow(simulation, read)
        found = []
        for probe, cover in zip(self.probes, covered, strict=True):
            maps, readings = readings[:, : cover.size].reshape(-1, *cover.shape), readings[:, cover.size :]
            known = np.unpackbits(probe.known, count=maps.size).reshape(maps.shape)
            found.append(_block_means(maps, known, probe.block)[0])
        return Outcome(found)


def read_fields(entry: Entry, setting: Setting) -> list[Run]:
    from sohx.inputs.files import FieldFile

    case = setting.case()
    simulation, options = case.simulation(), entry.file_options()
    options = replace(options, rename={"t": "time", **options.rename})
    if entry.is_file:
        file = FieldFile(entry.data, options)
    else:
        dataset = entry.data if hasattr(entry.data, "data_vars") else entry.data.to_dataset()
        file = FieldFile(entry.label, options, dataset)
    fields = {name: _opened(entry, file, name, case) for name in _chosen(entry, file, simulation)}
    times = next(iter(fields.values()))["time"].to_numpy()
    if not all(np.array_equal(field["time"], times) for field in fields.values()):
        raise InputError(f"{entry.label} has its fields at different times. Choose some with `variables`.")
    order, timetable = entry.timetable(times, case)
    walls = np.asarray(file.open("obstacle"), bool) if "obstacle" in file.names else False
    measures, probes = [], []
    for name, field in fields.items():
        y, x = (field[axis].to_numpy() if axis in field.coords else None for axis in "yx")
        for label, group, maps in _by_group(entry, name, field.isel(time=order), simulation):
            probe = Probe(name, group, y, x, entry.averaged)
            up, across = probe.weights(case.grid)
            known = np.isfinite(maps) & (up @ open_share(simulation) @ across.T > 1e-6)
            known &= ~walls if np.shape(walls) == maps.shape[1:] else True
            if not known.any():
                warn(f"{entry.label} has no value of {label} in the case's open cells, so it is left out.")
                continue
            block = _block_size(maps.shape)
            means, counts = _block_means(maps, known, block)
            axes = _block_centres(y, block), _block_centres(x, block)
            unit = simulation.variables()[name].units
            values = np.where(counts > 0, means, np.nan)
            measures.append(Measure(label, values, unit, timetable.times, *axes, counts.astype("f4")))
            probes.append(replace(probe, known=np.packbits(known), block=block))
    if not measures:
        raise InputError(f"{entry.label} has no values inside the case's box. Check its units and origin.")
    families = [probe.variable.removesuffix("_x").removesuffix("_y") for probe in probes]
    return [run_of(entry, case, Fields(on_common_scales(measures, families), probes, timetable))]


def _chosen(entry: Entry, file: "FieldFile", simulation: Simulation) -> list[str]:
    """By default the model's own fields; or else any others that it puts out, such as the pressure."""
    fields = [name for name, v in simulation.variables().items() if "x" in v.dims and not v.static]
    for name in entry.variables or ():
        if name not in fields:
            raise InputError(f"variables: the model has no field {name!r}. {suggestion(name, fields)}")
    shared = [name for name in fields if name.casefold() in file.names]
    own = [name for name in shared if name in simulation.model.variables()]
    if not (chosen := list(entry.variables or own or shared)):
        raise InputError(
            f"{entry.label} holds {', '.join(file.names) or 'no named field'}, and the model puts out "
            f"""{", ".join(fields)}. Say which is which, as in --read 'rename={{density="rho"}}'."""
        )
    return chosen


def _opened(entry: Entry, file: "FieldFile", name: str, case: Case) -> "xr.DataArray":
    """A field in the case's units and in memory, without what lies outside the box."""
    from sohx.inputs.conversion import in_metres, unit_of

    field = file.open(file.choose(name), frames=True)
    size, field = unit_of(field, file.options, file.path).size, in_metres(field, file.options, file.path)
    if "time" in field.coords:
        clock = field["time"]
        stated = (entry.units or {}).get("time", str(clock.attrs.get("units", "")))
        if clock.dtype.kind in "mM":
            clock, stated = (
                (clock - (clock.min() if clock.dtype.kind == "M" else 0)) / np.timedelta64(1, "s"),
                "",
            )
        times = np.atleast_1d(clock.to_numpy()).astype(float) * seconds_in(entry, stated)
        field = (field if "time" in field.dims else field.expand_dims("time")).assign_coords(time=times)
    elif "time" in field.dims or "t_end" not in case.run_options:
        raise InputError(f"{entry.label} does not say at which times it has {name}. Add a coordinate `time`.")
    else:
        warn(f"{entry.label} has no times, so its {name} is compared with the end of the run.")
        field = field.expand_dims(time=[case.run_options["t_end"] + (entry.start or 0)])
    if not {"x", "y"} & set(field.dims):
        raise InputError(f"{name} in {entry.label} has neither x nor y, so it is no field.")
    for axis in "yx":
        centres, (low, high) = getattr(case.grid, f"{axis}_centres"), getattr(case.grid, axis)
        if axis not in field.dims:
            field = field.drop_vars(axis, errors="ignore").expand_dims(axis)
        elif axis not in field.coords:
            if field.sizes[axis] != len(centres):
                raise InputError(
                    f"{entry.label} has {field.sizes[axis]} cells along {axis} and the case has "
                    f"{len(centres)}. Give the data a coordinate {axis}."
                )
            field = field.assign_coords({axis: centres})
        elif not (inside := ((field[axis] >= low) & (field[axis] <= high)).to_numpy()).all():
            points = field[axis].to_numpy()
            spans = f"{axis} from {points[0]:g} to {points[-1]:g}, and the case from {low:g} to {high:g}"
            if not inside.any():
                raise InputError(f"{entry.label} has {spans}. Check its units and origin.")
            warn(f"{entry.label} has {spans}. What lies outside is left out.")
            field = field.isel({axis: inside})
    require_memory(f"{name} in {entry.label}, of shape {field.shape},", 40 * field.size)
    return field.transpose("time", ..., "y", "x").astype(float).compute() * size


def _by_group(
    entry: Entry, name: str, field: "xr.DataArray", simulation: Simulation
) -> list[tuple[str, int | None, np.ndarray]]:
    """The label, the model's group and the maps of each measure. Groups go by name, or else in order."""
    grouped = "group" in simulation.variables()[name].dims
    own = [str(label).casefold() for label in simulation.coordinates()["group"][0]] if grouped else [""]
    count = field.sizes.get("group", 1)
    if count == 1 and (len(own) == 1 or name in _ADDITIVE):
        return [(name, None, field.to_numpy().reshape(-1, *field.shape[-2:]))]
    if count != len(own):
        raise InputError(f"{entry.label} has {name} for {count} group(s), but the case has {len(own)}.")
    given = [str(label).casefold() for label in field["group"].to_numpy()]
    places = [given.index(label) for label in own] if set(given) == set(own) else range(count)
    return [(f"{name} of {own[i]}", i, field.isel(group=place).to_numpy()) for i, place in enumerate(places)]


def _weights(points: np.ndarray | None, centres: np.ndarray, averaged: bool) -> Any:
    """The matrix that takes values at the centres to the points."""
    count = len(centres)
    if points is None or count == 1:
        return sparse.csr_array(np.full((1 if points is None else len(points), count), 1 / count))
    step = centres[1] - centres[0]
    if averaged and len(points) > 1:
        # A cell that is smaller than the model's is widened to that size, which interpolates.
        half = np.maximum(np.gradient(points), step)[:, None] / 2
    else:
        half = np.full((len(points), 1), step / 2)
    offsets = centres - points[:, None]
    overlap = np.maximum(np.minimum(offsets + step / 2, half) - np.maximum(offsets - step / 2, -half), 0)
    return sparse.csr_array(overlap / np.maximum(overlap.sum(axis=1, keepdims=True), 1e-300))


def _block_size(shape: tuple[int, ...]) -> int:
    frames, ny, nx = shape
    fits = (
        n for n in range(1, max(ny, nx)) if frames * math.ceil(ny / n) * math.ceil(nx / n) <= _MOST_VALUES
    )
    return min(next(fits, max(ny, nx)), max(1, max(ny, nx) // 16))


def _block_means(maps: np.ndarray, known: np.ndarray, block: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the known values in each block, and their number."""
    sums, counts = np.where(known, maps, 0.0), known.astype(float)
    for axis in (1, 2):
        starts = np.arange(0, maps.shape[axis], block)
        sums, counts = (np.add.reduceat(values, starts, axis) for values in (sums, counts))
    return sums / np.maximum(counts, 1), counts


def _block_centres(points: np.ndarray | None, block: int) -> np.ndarray:
    points = np.zeros(1) if points is None else points
    return np.array([points[start : start + block].mean() for start in range(0, len(points), block)])
