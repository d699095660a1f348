"""What every kind of data has in common: measures, and a way to take the same ones from a simulation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sohx.cases import Case
from sohx.simulation import Simulation
from sohx.simulation.schedule import Schedule

_MOST_STOPS = 500


@dataclass(frozen=True, eq=False)
class Measure:
    """One measured quantity: a number, a curve by `time`, or maps by (`time`, `y`, `x`). NaN is a gap."""

    name: str
    values: np.ndarray
    unit: str = ""
    time: Any = None
    y: Any = None
    x: Any = None
    #: How much each value counts against the others.
    weights: Any = 1.0
    #: What errors are relative to, if not the root mean square of the values.
    scale: float | None = None
    #: Multiplies the squared error, against the run's other measures.
    importance: float = 1.0

    @cached_property
    def known(self) -> np.ndarray:
        return np.isfinite(self.values)

    @cached_property
    def size(self) -> float:
        """The root mean square of the values."""
        return float(np.linalg.norm(self._shares * self.values[self.known]))

    def residuals(self, found: np.ndarray) -> np.ndarray:
        """One for each known value. Their norm is the relative error of the whole measure."""
        return self._shares * (found - self.values)[self.known] / (self.scale or self.size or 1.0)

    @cached_property
    def _shares(self) -> np.ndarray:
        weights = np.broadcast_to(self.weights, self.values.shape)[self.known]
        return np.sqrt(weights / weights.sum())


def on_common_scales(measures: list[Measure], families: list[str]) -> list[Measure]:
    """Measures of one kind share a scale, or else one that holds little but noise would weigh the most."""
    sizes = {
        name: [m.size for m, own in zip(measures, families, strict=True) if own == name] for name in families
    }
    return [replace(m, scale=max(sizes[own])) for m, own in zip(measures, families, strict=True)]


class Outcome(NamedTuple):
    """What a simulation gave for each measure, and anything that the user should know of it."""

    values: list[np.ndarray]
    remark: str = ""


class Data(ABC):
    """Measurements of one run. They travel to the workers, so that only the measures need come back."""

    measures: list[Measure]

    @abstractmethod
    def observe(self, simulation: Simulation) -> Outcome:
        """Run a new simulation, and measure it as the data were measured."""


@dataclass(frozen=True, eq=False)
class Run:
    """A case with the data that it should reproduce."""

    name: str
    case: Case
    data: Data
    series: str
    weight: float = 1.0

    def residuals(self, outcome: Outcome) -> np.ndarray:
        parts = [np.sqrt(one.importance) * one.residuals(found) for one, found in self.pairs(outcome)]
        return np.sqrt(self.weight) * np.concatenate(parts)

    def errors(self, outcome: Outcome) -> dict[str, float]:
        """The relative error of each measure. That of a single number has its sign."""
        errors = {}
        for measure, found in self.pairs(outcome):
            residuals = measure.residuals(found)
            errors[measure.name] = float(np.linalg.norm(residuals) if found.ndim else residuals[0])
        return errors

    def pairs(self, outcome: Outcome) -> Iterator[tuple[Measure, np.ndarray]]:
        return zip(self.data.measures, outcome.values, strict=True)


@dataclass(frozen=True)
class Timetable:
    """Takes readings from a simulation at given times."""

    times: np.ndarray
    #: The case's own time between frames. A run that stops at them too takes the steps of `sohx run`.
    every: float | None = None
    stops: Mapping[float, bool] = field(init=False)

    def __post_init__(self) -> None:
        # Stops that crowd together would shorten the steps, so readings between them are interpolated.
        end = float(self.times[-1])
        gap, read = (end - self.times[0] or end) / _MOST_STOPS, [0.0]
        for time in self.times.tolist():
            if time - read[-1] >= gap and (time == end or end - time >= gap):
                read.append(time)
        frames = np.array(list(Schedule(end, self.every).times_after(0)))
        after = np.searchsorted(read, frames).clip(1, len(read) - 1)
        apart = np.minimum(frames - np.take(read, after - 1), np.take(read, after) - frames) >= gap
        stops = dict.fromkeys(frames[apart].tolist(), False) | dict.fromkeys(read, True)
        object.__setattr__(self, "stops", dict(sorted(stops.items())))

    def follow(self, simulation: Simulation, read: Callable[[Simulation], np.ndarray]) -> np.ndarray:
        """The readings, with time as their first axis."""
        readings = []
        for stop, is_read in self.stops.items():
            while simulation.time < stop and not simulation.finished:
                simulation.step(until=stop)
            if is_read:
                readings.append(read(simulation))
        taken = [stop for stop, is_read in self.stops.items() if is_read]
        place = np.interp(self.times, taken, np.arange(len(taken)))
        before, stack = np.minimum(place.astype(int), len(taken) - 2), np.array(readings, dtype=float)
        share = (place - before).reshape(-1, *[1] * (stack.ndim - 1))
        return (1 - share) * stack[before] + share * stack[before + 1]


def open_share(simulation: Simulation) -> np.ndarray:
    """The share of each cell that no obstacle takes."""
    static = simulation.static()
    return static.get("open_fraction", np.ones(simulation.grid.shape) - static.get("obstacle", 0.0))
