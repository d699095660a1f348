"""What is noted at every step: who crosses the lines and the sides, and the worst that each cell has seen."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from sohx.backends.base import Program
from sohx.pedestrians.building.levels import Crossings
from sohx.pedestrians.people import People
from sohx.pedestrians.site import Site
from sohx.stencils.kernels import Cell
from sohx.stencils.storage import Field, Parameter

#: Below this density, per m², a place counts as clear.
CLEAR_DENSITY = 0.1


class Records:
    """Sums the scheme's own face fluxes, so that counts agree with the people on either side to rounding."""

    def __init__(self, site: Site, people: People) -> None:
        self.people, self.state, self.domain = people, people.state, people.domain
        domain, state = self.domain, self.state
        self._time, self._dt = Parameter(), Parameter()
        self._peak, self._occupied_until = domain.field(), domain.field()
        self._note = domain.backend.program(domain.launch(self._note_density))
        self._note()
        # The last tally is that of the open sides.
        tallies = [*map(self._signs, site.lines), self._outwards()]
        self._faces = [np.nonzero(np.any([tally[axis] for tally in tallies], axis=0)) for axis in domain.axes]
        widths = domain.grid.dy, domain.grid.dx
        self._weights = np.hstack(
            [
                [tally[axis][faces] * widths[axis] for tally in tallies]
                for axis, faces in enumerate(self._faces)
            ]
        )
        self.counts_people = self._weights.size > 0
        self._passed = [
            [domain.field(np.dtype("float64")) for _ in domain.axes]
            for _ in state.groups * self.counts_people
        ]
        self._count: Program | None = None
        self._shape = len(tallies), len(state.groups)
        if site.model.revision and self.counts_people:
            self._sums = domain.backend.totals(**{f"net{k}_{g}": "sum" for k, g in np.ndindex(self._shape)})
            launches = [
                domain.launch(
                    partial(self._sum_up, k, self._face_weights(tally, widths)), domain.region(0, 1)
                )
                for k, tally in enumerate(tallies)
            ]
            combined = [domain.combine(self._sums[f"net{k}_{g}"]) for k, g in np.ndindex(self._shape)]
            self._sum = domain.backend.program([launches, combined])

    def advance(self, time: float, dt: float) -> None:
        """Note the step that ended at `time`."""
        self._time.value, self._dt.value = time, dt
        self._note()
        if self.counts_people:
            if self._count is None:  # only now has the scheme made the flux fields
                launch = self.domain.launch(self._add_fluxes, self.domain.region(0, 1))
                self._count = self.domain.backend.program(launch)
            self._count()

    def densest(self) -> np.ndarray:
        return self.domain.backend.read(self._peak).copy()

    def time_to_clear(self) -> np.ndarray:
        return self.domain.backend.read(self._occupied_until).copy()

    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The net number of people by (line, group), and by group out of the sides. Collective."""
        counts = (self._weights[:, None] * self._at_faces()).sum(axis=-1)
        return counts[:-1], counts[-1]

    def quick_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """As `counts`, but summed where the fields are, so that none is downloaded."""
        counts = np.zeros(self._shape)
        if self.counts_people:
            self._sum()
            counts = np.reshape(list(self._sums.read().values()), self._shape)
        return counts[:-1], counts[-1]

    def checkpoint(self) -> dict[str, np.ndarray]:
        saved = {"peak_density": self.densest(), "time_to_clear": self.time_to_clear()}
        return saved | {"passed": self._at_faces().ravel()} if self.counts_people else saved

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        backend, region = self.domain.backend, self.domain.region(0, 1)
        backend.write(self._peak, saved["peak_density"])
        backend.write(self._occupied_until, saved["time_to_clear"])
        for group, field, faces, slots in self._own_faces():
            values = np.zeros(region.shape)
            values[faces] = saved["passed"].reshape(len(self._passed), -1)[group, slots]
            backend.write(field, values, region)

    def _signs(self, line: Crossings) -> list[np.ndarray]:
        ny, nx = self.domain.grid.shape
        signs = [np.zeros((ny, nx + 1)), np.zeros((ny + 1, nx))]
        for whole, (rows, columns, values) in zip(signs, line, strict=False):
            whole[rows, columns] = values
        return signs

    def _outwards(self) -> list[np.ndarray]:
        signs = self._signs([])
        for axis, kinds in enumerate(self.domain.kinds):
            for end, sign, kind in zip((0, -1), (-1, 1), kinds, strict=True):
                np.moveaxis(signs[axis], 1 - axis, 0)[end] = sign * (kind in ("open", "outflow"))
        return signs

    def _face_weights(self, signs: Sequence[np.ndarray], widths: Sequence[float]) -> list[Field]:
        """By axis, the signed widths of the faces that this rank counts."""
        domain, region = self.domain, self.domain.region(0, 1)
        fields = [domain.field() for _ in domain.axes]
        for axis, field in enumerate(fields):
            stop = domain.rows.stop + (axis == 1 and domain.rows.stop == domain.grid.ny)
            own, weights = signs[axis][domain.rows.start : stop], np.zeros(region.shape)
            weights[: own.shape[0], : own.shape[1]] = own * widths[axis]
            domain.backend.write(field, weights, region)
        return fields

    def _sum_up(self, tally: int, weights: list[Field], cell: Cell) -> None:
        for group, sums in enumerate(self._passed):
            net = sum(cell[passed] * cell[weight] for passed, weight in zip(sums, weights, strict=True))
            cell.reduce(self._sums[f"net{tally}_{group}"], net)

    def _own_faces(self) -> Iterator[tuple[int, Field, tuple[np.ndarray, np.ndarray], np.ndarray]]:
        """The counted faces that this rank holds, with their places among all counted faces."""
        rows, first = self.domain.rows, 0
        for axis, (row, column) in enumerate(self._faces):
            own = (row >= rows.start) & (np.minimum(row, self.domain.grid.ny - 1) < rows.stop)
            for group, fields in enumerate(self._passed):
                yield group, fields[axis], (row[own] - rows.start, column[own]), first + np.flatnonzero(own)
            first += len(row)

    def _at_faces(self) -> np.ndarray:
        passed = np.zeros((len(self.state.groups), self._weights.shape[1]))
        for group, field, faces, slots in self._own_faces():
            passed[group, slots] = self.domain.backend.read(field, self.domain.region(0, 1))[faces]
        return np.sum(self.domain.ranks.allgather(passed), axis=0)

    def _note_density(self, cell: Cell) -> None:
        total = self.people.total(cell)
        cell[self._peak] = cell.xp.maximum(cell[self._peak], total)
        until = self._occupied_until
        cell[until] = cell.xp.where(total > CLEAR_DENSITY, cell[self._time], cell[until])

    def _add_fluxes(self, cell: Cell) -> None:
        for sums, fluxes in zip(self._passed, self.state.mass_flux, strict=True):
            for passed, flux in zip(sums, fluxes, strict=True):
                cell[passed] = cell[passed] + cell[self._dt] * cell[flux]
