"""The figures of docs/fitting.md: python -m studies.fitting [recovery] [coverage]"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from distributed import Client

import sohx
from sohx.fitting.intervals import half_widths, parts_of
from studies.fitting import synthetic
from studies.fitting.synthetic import HERD, HERD_TRUTH, ROOM, ROOM_TRUTH, load, noise

SEEDS, DRAWS = 5, 300


def recovery(folder, client):
    """Whole fits, each to fresh noise."""
    herd, room = load(folder, "herd", HERD, HERD_TRUTH).run(), load(folder, "room", ROOM, ROOM_TRUTH)
    emptying = room.run()

    def written(name, text):
        (folder / name).write_text(text)
        return folder / name

    kinds = {
        "fields": ("herd", HERD_TRUTH, lambda rng: synthetic.noisy_fields(herd, rng)),
        "counts": ("room", ROOM_TRUTH, lambda rng: written("n.csv", synthetic.noisy_counts(emptying, rng))),
        "walks": ("room", ROOM_TRUTH, lambda rng: written("walks.txt", synthetic.ranked_walks(room, rng))),
        "tracers": ("room", ROOM_TRUTH, lambda rng: written("walks.txt", synthetic.tracers(room, rng))),
    }
    for kind, (case, truth, data) in kinds.items():
        for seed in range(1 if kind == "tracers" else SEEDS):
            fit = sohx.fit(
                folder / f"{case}.toml", data(np.random.default_rng(seed)), list(truth), client=client
            )
            for key, known in truth.items():
                value, low, high = np.array([fit.values[key], *fit.intervals[key]]) / known - 1
                print(f"{kind:8}{key:22}{value:+.2%} ({low:+.1%} to {high:+.1%})", end="  ")
            print(fit.report["evaluations"], "evaluations", flush=True)


def coverage(folder, client):
    """With the model taken as linear about the true values, so that hundreds of draws need no runs."""
    rng = np.random.default_rng(0)
    herd, room = load(folder, "herd", HERD, HERD_TRUTH), load(folder, "room", ROOM, ROOM_TRUTH)
    (folder / "n.csv").write_text(synthetic.noisy_counts(room.run(), rng, 0))
    fields = _at_truth(herd, synthetic.noisy_fields(herd.run(), rng, 0), HERD_TRUTH, client)
    counts = _at_truth(room, folder / "n.csv", ROOM_TRUTH, client)

    def summed(n):
        return np.cumsum(0.2 * np.sqrt(abs(np.diff(n, prepend=0))) * noise(rng, n.shape))

    for name, parts, errors in (
        ("fields, independent", fields, lambda f: 0.05 * f * noise(rng, f.shape)),
        ("fields, smooth over 2 cells and frames", fields, lambda f: 0.05 * f * noise(rng, f.shape, 2)),
        ("fields, the same in all frames", fields, lambda f: 0.05 * f * noise(rng, f.shape[1:], 1)),
        ("counts, independent", counts, lambda n: 0.5 * noise(rng, n.shape)),
        ("counts, adding up", counts, summed),
        ("counts, both at once", counts, lambda n: 0.5 * summed(n) + 0.5 * noise(rng, n.shape)),
        ("counts, smooth over 2 s", counts, lambda n: 0.5 * noise(rng, n.shape, 4)),
        ("counts, all off by one factor", counts, lambda n: 0.03 * n * rng.normal()),
    ):
        hits = np.mean([_covers(parts, errors) for _ in range(DRAWS)], axis=(0, 2))
        print(f"{name:40} sohx {hits[0]:.0%}, as if independent {hits[1]:.0%}", flush=True)


def _at_truth(case, data, truth, client):
    search = sohx.fit(case, data, list(truth), client=client, max_evaluations=len(truth) + 1)._search
    return list(parts_of(search.runs, search.path[0]))


def _covers(parts, errors):
    """Whether sohx's interval holds each true value, and whether the textbook's does."""
    drawn = []
    for part in parts:
        values = np.where(part.measure.known, part.found + errors(part.found), np.nan)
        measure = replace(part.measure, values=values, scale=part.measure.scale or part.measure.size)
        drawn.append(part._replace(residuals=measure.residuals(part.found)))
    slopes, residuals = np.vstack([p.slopes for p in drawn]), np.concatenate([p.residuals for p in drawn])
    miss = -np.linalg.lstsq(slopes, residuals)[0]
    plain = 1.96 * np.std(residuals + slopes @ miss) * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    own = half_widths([part._replace(residuals=part.residuals + part.slopes @ miss) for part in drawn])
    return abs(miss) <= own, abs(miss) <= plain


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    local = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as name, Client(**local) as client:
        for study in (recovery, coverage):
            if study.__name__ in sys.argv or len(sys.argv) == 1:
                study(Path(name), client)
