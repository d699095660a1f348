"""What a fit found."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sohx.analysis.files import checked_target, replacing
from sohx.cases import Case
from sohx.fitting.case_text import case_text
from sohx.fitting.entries import Setting
from sohx.fitting.estimates import estimates, unfinished
from sohx.fitting.folds import by_measure
from sohx.fitting.intervals import LEVEL
from sohx.fitting.output import Output
from sohx.fitting.search import Search
from sohx.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES_SHOWN = 5


class Fit:
    """What `sohx.fit` returns.

    `values` and `intervals` are by key, `warnings` are sentences, and `report` has all as JSON data.
    """

    def __init__(
        self, setting: Setting, files: Mapping[str, Any], search: Search, held_out: dict[str, Any] | None
    ) -> None:
        self._search, self._files, self._estimates = search, files, estimates(search)
        self.values = {one.key: one.value for one in self._estimates}
        self.intervals = {one.key: one.interval for one in self._estimates}
        self._setting = setting.changed(self.values)
        self._unfinished = unfinished(search, self._estimates)
        self.converged = not self._unfinished
        self.warnings = list(self._warnings(held_out))
        self.report = _finite(self._report(held_out))

    def __repr__(self) -> str:
        return f"<Fit: {'; '.join(self._lines())}{'' if self.converged else '; not converged'}>"

    @property
    def case(self) -> Case:
        """The case with the fitted values, ready to run."""
        return self._setting.case()

    def plot(self) -> "Figure":
        """The picture of the fit against the data, as a Matplotlib figure."""
        from sohx.fitting.picture import draw

        first, best = self._search.path[0], self._search.path[-1]
        title = ",  ".join(f"{key} = {value:.4g}" for key, value in self.values.items())
        title += "" if self.converged else "\nThe fit did not converge"
        return draw(self._search.runs, first.outcomes, best.outcomes, title)

    def save(self, output: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted case, the report and the picture, as `output` does for `sohx.fit`."""
        target = Output(output, self._setting.source.name, False, overwrite)
        target.check([self._setting.source.path, *self._files.values()])
        self._write(target)

    def _write(self, target: Output) -> None:
        folder = Path(os.path.realpath(target.case)).parent
        notes = [*self._lines(), *self.warnings]
        target.write(target.case, case_text(self._setting, self._files, folder, notes))
        target.write(target.report, json.dumps(self.report, indent=1, allow_nan=False) + "\n")
        with replacing(checked_target(target.picture)) as draft:
            self.plot().savefig(draft, dpi=110, format="png")

    def _lines(self) -> Iterator[str]:
        for key, (low, high) in self.intervals.items():
            yield f"{key} = {self.values[key]:.5g}, with a {LEVEL:.0%} interval of {low:.5g} to {high:.5g}"

    def _warnings(self, held_out: dict[str, Any] | None) -> Iterator[str]:
        search = self._search
        if self._unfinished:
            yield f"the fit did not converge: {self._unfinished}. The values are the best so far."
        for one in self._estimates:
            if one.doubts:
                yield f"the data do not fix {one.key}: {'; '.join(one.doubts)}."
        remarks = {run.name: o.remark for run, o in zip(search.runs, search.path[-1].outcomes, strict=True)}
        yield from _gathered("with the fitted values", remarks)
        if held_out:
            yield from _gathered("when held out", {name: r["remark"] for name, r in held_out["runs"].items()})
            cut = [name for name, fold in held_out["folds"].items() if fold.get("reached_limit")]
            yield from _gathered("when held out", dict.fromkeys(cut, "the refit did not converge"))

    def _report(self, held_out: dict[str, Any] | None) -> dict[str, Any]:
        search = self._search
        first, best = search.path[0], search.path[-1]
        runs: dict[str, Any] = {}
        for run, before, after in zip(search.runs, first.outcomes, best.outcomes, strict=True):
            singles = [(measure, found) for measure, found in run.pairs(after) if not found.ndim]
            runs[run.name] = {
                "series": run.series,
                "weight": run.weight,
                "errors": run.errors(after),
                "errors_at_start": run.errors(before),
                "measured": {measure.name: float(measure.values) for measure, _ in singles},
                "fitted": {measure.name: float(found) for measure, found in singles},
                "remark": after.remark,
            }
        return {
            "sohx_version": __version__,
            "case": self._setting.source.name,
            "converged": self.converged,
            "evaluations": search.evaluations,
            "level": LEVEL,
            "parameters": {
                one.key: {name: value for name, value in vars(one).items() if name != "key"}
                for one in self._estimates
            },
            "warnings": self.warnings,
            "errors": by_measure(run["errors"] for run in runs.values()),
            "errors_at_start": by_measure(run["errors_at_start"] for run in runs.values()),
            "runs": runs,
            "cross_validation": held_out,
            "path": [{"values": search.values(p.position), "error": search.error(p)} for p in search.path],
            "failed_trials": search.failures,
        }


def _gathered(when: str, remarks: Mapping[str, str]) -> Iterator[str]:
    for remark in dict.fromkeys(filter(None, remarks.values())):
        names = [name for name in remarks if remarks[name] == remark]
        more = f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
        yield f"{', '.join(names[:_NAMES_SHOWN])}{more}, {when}: {remark.rstrip('.')}."


def _finite(value: Any) -> Any:
    """JSON has no infinity, so an open end is null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
