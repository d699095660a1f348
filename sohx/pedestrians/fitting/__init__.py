"""The kinds of data that only pedestrians are fitted to."""

from functools import partial

from sohx.fitting.counts import read_counts
from sohx.fitting.sources import Reader
from sohx.pedestrians.fitting.counts import people_totals
from sohx.pedestrians.fitting.experiments import read_experiments
from sohx.pedestrians.fitting.walks import read_walks

READERS: dict[str, Reader] = {
    "counts": partial(read_counts, vocabulary=people_totals),
    "trajectories": read_walks,
    "experiments": read_experiments,
}
