"""What a sweep is asked to do, with every check that needs no worker. The quickest checks come first."""

import math
import os
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sohx.cases import Case
from sohx.simulation.schedule import Schedule
from sohx.store import limits
from sohx.store.claim import check_mode, foresee_claim
from sohx.store.contents import is_field
from sohx.store.damage import DONE, Inspector
from sohx.store.location import Folder, locate
from sohx.store.settings import check_same_variation
from sohx.sweeps.axes import read_axes
from sohx.sweeps.layout import cannot_share
from sohx.sweeps.members import Members


class Request:
    """The arguments of `sweep`. `options` are the keywords of `describe`, and `mode` those of `Claim`."""

    def __init__(
        self,
        case: str | os.PathLike[str] | Case,
        vary: Mapping[str, Collection[Any]],
        output: str | os.PathLike[str],
        overrides: Mapping[str, Any] | None,
        resume: bool,
        overwrite: bool,
        storage_options: Mapping[str, Any] | None,
    ) -> None:
        check_mode(resume, overwrite)
        self.members = members = Members(case, overrides, read_axes(vary))
        self.count = math.prod(members.shape)
        self.probes = members.probes()
        self.first = members.case(self.probes[0])
        asked: dict[str, Any] = {"resume": resume, "overwrite": overwrite} if resume or overwrite else {}
        self.keywords = keywords = self.first.run_keywords(output=output, **asked)
        self.mode = {name: keywords.get(name, False) for name in ("resume", "overwrite")}
        check_mode(**self.mode)
        self.options = {
            name: keywords.get(name) for name in ("t_end", "every", "variables", "precision", "attrs")
        }
        self.schedule = Schedule(keywords["t_end"], self.options["every"])
        self.location = locate("output", output, storage_options or keywords.get("storage_options"))
        self.stored = foresee_claim(self.location, **self.mode)
        if self.stored is not None:
            wanted = {axis.key: axis.values for axis in members.axes}
            check_same_variation(self.location.name, self.stored[".zattrs"], wanted)
        self._check_grids()
        self.check_size(_least_frame_bytes(self.first, self.options))

    def check_size(self, frame_bytes: int) -> None:
        """Refuse a sweep that cannot be kept, if a frame of one member takes this much."""
        frames = 1 + self.schedule.count_after(0)
        limits.check_count(frames, frame_bytes * self.count)
        limits.check_disk_for_sweep(self.location, self._members_to_run, frames, frame_bytes)

    @cached_property
    def _members_to_run(self) -> int:
        if self.stored is None or not isinstance(self.location, Folder):  # only a disk has a known size
            return self.count
        inspector = Inspector(self.location, self.stored)
        return sum(inspector.status(member) != DONE for member in self.members)

    def _check_grids(self) -> None:
        one = self.first.grid
        for index in self.probes[1:]:
            other = self.members.case(index).grid
            for axis in "xy":
                if not np.array_equal(getattr(one, f"{axis}_centres"), getattr(other, f"{axis}_centres")):
                    raise cannot_share(self.members, self.probes[0], index, f"the coordinate {axis}")


def _least_frame_bytes(case: Case, options: Mapping[str, Any]) -> int:
    """The size of a frame as far as the case shows it: the model's own fields, for one group."""
    chosen = options["variables"]
    fields = [name for name, found in case.model.variables().items() if is_field(found) and not found.static]
    kept = [name for name in (*fields, "pressure") if chosen is None or name in chosen]
    precision = np.dtype(options["precision"] or case.solver.get("dtype", "float64"))
    return 8 + len(kept) * case.grid.nx * case.grid.ny * precision.itemsize
