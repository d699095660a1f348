"""A store goes on with the geometry and the revision of the model that it was begun with."""

import copy
import json
from contextlib import suppress
from typing import Any

from sohx.errors import SohxError
from sohx.simulation.settings import is_revised
from sohx.store.claim import check_output
from sohx.store.location import locate


def match_geometry(
    simulation: Any, output: Any = None, *, resume: Any = False, storage_options: Any = None, **_: Any
) -> None:
    """Go back to whole cells and the unrevised model if the store has them. Takes the keywords of `run`."""
    if resume is False or output is None or not is_revised(simulation.settings()):
        return
    ranks, stored = simulation.ranks, None
    # The run itself reports whatever is wrong with the store.
    with ranks.together(), suppress(SohxError, KeyError, TypeError, ValueError):
        location = locate("output", output, storage_options)
        if ranks.rank == 0 and resume and (documents := check_output(location, resume=True, overwrite=False)):
            stored = dict(json.loads(documents[".zattrs"]["settings"]))
    if (stored := ranks.broadcast(stored)) is None or is_revised(stored):
        return
    trial = copy.copy(simulation)
    trial.use_whole_cells()
    if trial.settings()["grid"] == stored.get("grid"):  # a store of another grid changes nothing
        vars(simulation).update(vars(trial))
