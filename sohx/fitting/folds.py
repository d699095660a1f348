"""Cross-validation: how well each series is predicted by a fit to the others."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sohx.fitting.search import Search
from sohx.fitting.trials import Trials

METHODS = {
    "refit": "a whole fit to the other series, from the full fit",
    "step": "one Gauss-Newton step from the full fit, with the derivatives of the other series",
}


def cross_validate(search: Search, trials: Trials, method: str) -> dict[str, Any]:
    """The part of the report. With either method, the held-out runs are really run with the fold's values."""
    runs, best = search.runs, search.path[-1]
    folds: dict[str, dict[str, Any]] = {}
    for series in dict.fromkeys(run.series for run in runs):
        kept = [index for index, run in enumerate(runs) if run.series != series]
        if method == "step":
            folds[series] = {"values": search.values(best.position + search.linear_step(best, kept))}
        else:
            title = f"fold {len(folds) + 1}, round"
            fold = Search([runs[index] for index in kept], search.free, trials, search.limit, title)
            values = fold.values(fold.minimise(best.position).position)
            folds[series] = {"values": values, "reached_limit": fold.exhausted}
    trials.label = "held-out runs"
    outcomes = trials.run([(run, folds[run.series]["values"]) for run in runs])
    by_run: dict[str, dict[str, Any]] = {}
    for run, outcome in zip(runs, outcomes, strict=True):
        if isinstance(outcome, str):
            by_run[run.name] = {"series": run.series, "errors": {}, "remark": f"it failed: {outcome}"}
        else:
            by_run[run.name] = {"series": run.series, "errors": run.errors(outcome), "remark": outcome.remark}
    for series, entry in folds.items():
        entry["errors"] = by_measure(own["errors"] for own in by_run.values() if own["series"] == series)
    return {
        "method": method,
        "description": METHODS[method],
        "errors": by_measure(entry["errors"] for entry in by_run.values()),
        "folds": folds,
        "runs": by_run,
    }


def by_measure(errors: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """The root mean square over the runs, unweighted."""
    lists = defaultdict(list)
    for of_run in errors:
        for name, error in of_run.items():
            lists[name].append(error)
    return {name: float(np.sqrt(np.mean(np.square(found)))) for name, found in lists.items()}
