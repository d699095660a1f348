"""The search for the least squares, by SciPy's trust-region method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohx.errors import RunError
from sohx.fitting.data import Outcome, Run
from sohx.fitting.free import Free
from sohx.fitting.trials import Trials

#: Of finite differences, in position: about 2% of the value, which stands above the solver's own noise.
STEP = 0.02
#: The search ends when it would move no position by more than this.
TOLERANCE = 1e-3
_FIRST_RADIUS = 0.5


class _Stop(Exception):
    """Ends SciPy's loop."""


@dataclass(frozen=True)
class Point:
    """A position with, for each run, its outcome, its residuals and their derivatives by position."""

    position: np.ndarray
    outcomes: list[Outcome]
    residuals: list[np.ndarray]
    slopes: list[np.ndarray]

    @property
    def cost(self) -> float:
        return float(sum(part @ part for part in self.residuals))


class Search:
    """One evaluation is a set of values, tried on all the runs. `limit` includes those for derivatives."""

    def __init__(
        self, runs: Sequence[Run], free: Sequence[Free], trials: Trials, limit: int, title: str = "round"
    ) -> None:
        self.runs, self.free, self._trials, self.limit, self._title = runs, free, trials, limit, title
        self.low = np.array([one.position(one.low) for one in free])
        self.high = np.array([one.position(one.high) for one in free])
        self.evaluations, self.exhausted = 0, False
        #: The points that the search moved to, from the first to the best.
        self.path: list[Point] = []
        self.failures: list[str] = []

    def values(self, position: np.ndarray) -> dict[str, float]:
        return {one.key: one.value(place) for one, place in zip(self.free, position, strict=True)}

    def error(self, point: Point) -> float:
        """The root mean square of the relative errors of all measures, by their weights."""
        total = sum(run.weight * measure.importance for run in self.runs for measure in run.data.measures)
        return float(np.sqrt(point.cost / total))

    def minimise(self, start: np.ndarray) -> Point:
        from scipy.optimize import least_squares

        if (first := self._evaluate(start)) is None:
            raise RunError(
                f"the fit cannot begin, since {self.failures[0]}\nStart from other values (--set)."
            )
        derived = self._with_slopes(first)
        self.path.append(derived)
        latest, count = first, sum(map(len, first.residuals))
        # SciPy's first trust radius is the length of its starting vector, so the origin is moved.
        shift = _FIRST_RADIUS / np.sqrt(len(start)) - start

        def residuals(shifted: np.ndarray) -> np.ndarray:
            nonlocal latest
            move = abs(shifted - shift - self.path[-1].position).max()
            if move < 1e-8 and latest is first:
                return np.concatenate(first.residuals)
            self.exhausted = move >= TOLERANCE and self.evaluations >= self.limit
            if move < TOLERANCE or self.exhausted:
                raise _Stop
            if (point := self._evaluate(shifted - shift)) is None:
                return np.full(count, np.inf)  # SciPy steps back
            latest = point
            return np.concatenate(point.residuals)

        def jacobian(_: np.ndarray) -> np.ndarray:
            nonlocal derived
            # The last few evaluations are better spent on steps with the old derivatives.
            has_moved = abs(latest.position - derived.position).max() > STEP / 2
            if has_moved and self.evaluations + len(start) < self.limit:
                derived = self._with_slopes(latest)
            if latest is not first:  # nearer than that, new derivatives would differ only by noise
                self.path.append(replace(latest, slopes=derived.slopes))
            if not (slopes := np.vstack(self.path[-1].slopes)).any():
                raise _Stop
            return slopes

        # A gain of a tenth of one residual's share means nothing.
        options: dict[str, Any] = {"ftol": min(1e-3, 0.1 / count), "xtol": None, "gtol": 1e-14}
        bounds = self.low + shift, self.high + shift
        try:
            least_squares(residuals, start + shift, jacobian, bounds, max_nfev=self.limit, **options)
        except _Stop:
            return self.path[-1]
        return self.path[-1]

    def linear_step(self, point: Point, kept: Sequence[int], reach: float = _FIRST_RADIUS) -> np.ndarray:
        """The Gauss–Newton step for some of the runs, within the bounds and no further than `reach`."""
        from scipy.optimize import lsq_linear

        slopes = np.vstack([point.slopes[index] for index in kept])
        residuals = np.concatenate([point.residuals[index] for index in kept])
        size = np.linalg.norm(slopes) or 1.0
        # A trace of damping keeps a value in place if these runs say nothing of it.
        slopes = np.vstack([slopes / size, 1e-4 * np.eye(len(self.free))])
        target = np.append(-residuals / size, np.zeros(len(self.free)))
        bounds = np.maximum(self.low - point.position, -reach), np.minimum(self.high - point.position, reach)
        return lsq_linear(slopes, target, bounds, method="bvls").x

    def _evaluate(self, position: np.ndarray) -> Point | None:
        self.evaluations += 1
        found = self._outcomes([(run, position) for run in self.runs])
        outcomes = [outcome for outcome in found if outcome]
        if len(outcomes) < len(found):
            return None
        residuals = [run.residuals(outcome) for run, outcome in zip(self.runs, outcomes, strict=True)]
        return Point(position, outcomes, residuals, [])

    def _with_slopes(self, point: Point) -> Point:
        """A run that fails on one side of the point is tried on the other."""
        self._trials.label = f"{self._title} {len(self.path) + 1}, error {self.error(point):.2%}"
        self.evaluations += len(self.free)
        steps = np.minimum(STEP, (self.high - self.low) / 10)
        steps = np.where(point.position + steps > self.high, -steps, steps)
        slopes = [np.zeros((len(part), len(steps))) for part in point.residuals]
        wanted = [(index, key) for index in range(len(self.runs)) for key in range(len(steps))]
        for moves in (np.diag(steps), np.diag(-steps)):
            places = np.clip(point.position + moves, self.low, self.high)
            wanted = [(i, key) for i, key in wanted if abs(places[key, key] - point.position[key]) > 1e-7]
            outcomes = self._outcomes([(self.runs[index], places[key]) for index, key in wanted])
            for (index, key), outcome in zip(wanted, outcomes, strict=True):
                if outcome:
                    change = self.runs[index].residuals(outcome) - point.residuals[index]
                    slopes[index][:, key] = change / (places[key, key] - point.position[key])
            wanted = [pair for pair, outcome in zip(wanted, outcomes, strict=True) if not outcome]
        return replace(point, slopes=slopes)

    def _outcomes(self, wanted: list[tuple[Run, np.ndarray]]) -> list[Outcome | None]:
        trials = [(run, self.values(position)) for run, position in wanted]
        results = self._trials.run(trials)
        for (run, values), result in zip(trials, results, strict=True):
            if isinstance(result, str):
                shown = ", ".join(f"{key}={value:g}" for key, value in values.items())
                self.failures.append(f"the run {run.name!r} failed with {shown}: {result}")
        return [None if isinstance(result, str) else result for result in results]
