"""Lay out launches and ghost fills as the tables that the runtime walks."""

import struct
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sohx.backends.base import Program
from sohx.backends.native import runtime
from sohx.backends.native.compiler import compile_kernel
from sohx.backends.native.threads import team
from sohx.backends.operations import Exchange, Fill, Launch
from sohx.backends.storage import GHOSTS, Field, Layout, Parameter, Region, Total
from sohx.backends.tracing import Trace

_SLACK = 128  # cells before and after a field, which lanes outside the region may read
_WORK_PER_THREAD = 40_000  # operations below which handing rows to another core costs more than it saves
_CACHED_CELLS = 60_000  # smaller grids stay in cache from one pass to the next as it is
_PREFETCHED_CELLS = 120_000
_BAND_CELLS = 6_000
_PART_ROWS = 100  # in thinner shares, too many rows would be rims
_LAG = GHOSTS  # no stencil reaches further

NativeOperation = Launch | Fill | Exchange


class NativeField(Field):
    """A field whose address kernels look up as they start, so that `swap` needs no new tables."""

    _made = 0

    def __init__(self, layout: Layout, dtype: np.dtype) -> None:
        size = layout.shape[0] * layout.shape[1]
        block = np.zeros(size + 2 * _SLACK + 4096 // dtype.itemsize, dtype=dtype)
        # Each field starts at another cache line of the page, or all would compete for the same cache sets.
        NativeField._made += 1
        offset = (NativeField._made * 7 * 64 - block.ctypes.data) % 4096 // dtype.itemsize + _SLACK
        super().__init__(layout, dtype, block[offset : offset + size].reshape(layout.shape))
        self.origin = np.array([self.data[layout.top :, layout.left :].ctypes.data], dtype=np.int64)

    def swap(self, other: Field) -> None:
        assert isinstance(other, NativeField)
        super().swap(other)
        self.origin[0], other.origin[0] = other.origin[0], self.origin[0]


def _bits(value: float) -> int:
    return struct.unpack("q", struct.pack("d", value))[0]


def _parts(rows: int, threads: int) -> int:
    return 1 if threads == 1 else min(max(rows // (threads * _PART_ROWS), 1), runtime.MOST_PARTS)


def _scalar_address(source: Parameter | Total) -> int:
    if isinstance(source, Parameter):
        return source.box.ctypes.data
    return source.bank.data.ctypes.data + 8 * source.index


def _field_words(target: Field) -> list[int]:
    assert isinstance(target, NativeField)
    return [target.origin.ctypes.data, target.layout.pitch]


@dataclass(eq=False)
class _Pass:
    """A launch and the fills of what it wrote, which each thread makes from rows still in its cache."""

    layout: Layout
    region: Region
    trace: Trace | None = None
    calls: list[list[int]] = field(default_factory=list)  # kind, function, table
    finishes: list[list[int]] = field(default_factory=list)
    exchanges: list[Exchange] = field(default_factory=list)

    def can_fill(self, target: Field) -> bool:
        written = self.trace is not None and target in self.trace.stores
        sent = any(target in exchange.fields for exchange in self.exchanges)
        return written and not sent and self.region == self.layout.interior

    def can_follow(self, earlier: list["_Pass"]) -> bool:
        """Whether it can trail the earlier passes over the same rows by a fixed number of them."""
        for other in (self, *earlier):
            if other.trace is None or other.layout != self.layout or other.region.shape[0] < self.layout.ny:
                return False
        assert self.trace is not None
        reduced = [total for other in earlier if other.trace for total in other.trace.reductions]
        return not any(total in reduced for total in (*self.trace.scalars, *self.trace.reductions))


def native_steps(operations: list[NativeOperation], threads: int) -> list[Program]:
    """The calls from Python that run these operations: just one, unless there are exchanges among them."""
    return _Tables(operations, threads).steps


class _Tables:
    def __init__(self, operations: list[NativeOperation], threads: int) -> None:
        self._threads = threads
        self._kept: list[object] = [operations]  # the tables hold bare addresses of all this
        self._stages: list[list[int]] = []
        self.steps: list[Program] = []
        chain: list[_Pass] = []
        for following in self._passes(operations):
            if chain and not (self._has_room(following, len(chain)) and following.can_follow(chain)):
                self._add_chain(chain)
                chain = []
            chain.append(following)
        self._add_chain(chain)
        self._end_step()

    def _passes(self, operations: list[NativeOperation]) -> list[_Pass]:
        passes: list[_Pass] = []
        for operation in operations:
            if isinstance(operation, Launch):
                passes.append(self._launch(operation))
            elif isinstance(operation, Fill):
                if not (passes and passes[-1].can_fill(operation.field)):
                    passes.append(_Pass(operation.field.layout, operation.field.layout.interior))
                passes[-1].calls += self._fill(operation)
            else:
                layout = operation.fields[0].layout
                if not passes or passes[-1].layout != layout:
                    passes.append(_Pass(layout, layout.interior))
                passes[-1].exchanges.append(operation)
        return passes

    def _has_room(self, following: _Pass, place: int) -> bool:
        layout = following.layout
        rows = layout.ny // (self._threads * _parts(layout.ny, self._threads))
        return layout.ny * layout.nx >= _CACHED_CELLS and rows >= 8 * _LAG * place

    def _add_chain(self, chain: list[_Pass]) -> None:
        layout, region, trace = chain[0].layout, chain[0].region, chain[0].trace
        calls = [
            [[*call, _LAG * place, link.region.first_row, link.region.end_row] for call in link.calls]
            for place, link in enumerate(chain)
        ]
        if len(chain) == 1:
            work = region.shape[0] * region.shape[1] * (len(trace.nodes) if trace else 0)
            threads = max(1, min(self._threads, region.shape[0], work // _WORK_PER_THREAD))
            self._add_stage(region, threads, calls[0], runtime.WHOLE)
            self._add_exchanges(chain[0])
        else:
            together = [call for link in calls for call in link]
            self._add_stage(layout.interior, self._threads, together, max(1, _BAND_CELLS // layout.nx))
            # Only the rims read ghost rows, so an exchange need not break the chain.
            for link, own in zip(chain, calls, strict=True):
                self._add_stage(layout.interior, self._threads, own, runtime.RIMS)
                self._add_exchanges(link)
        if finishes := [[*call, 0, 0, 1] for link in chain for call in link.finishes]:
            self._add_stage(Region(0, 1, 0, 1), 1, finishes, runtime.WHOLE)

    def _add_exchanges(self, done: _Pass) -> None:
        if done.exchanges:
            self._end_step()
            self.steps += done.exchanges

    def _end_step(self) -> None:
        if stages := self._stages:
            table = self._table([word for stage in stages for word in stage])
            self.steps.append(partial(self._run, table, len(stages), max(stage[2] for stage in stages)))
            self._stages = []

    def _run(self, stages: int, count: int, threads: int) -> None:
        """A method, so that each step keeps the tables alive."""
        team.run(stages, count, threads)

    def _add_stage(self, region: Region, threads: int, calls: list[list[int]], band: int) -> None:
        if not calls:
            return
        table = self._table([word for call in calls for word in call])
        parts = _parts(region.shape[0], threads)
        self._stages.append([region.first_row, region.end_row, threads, table, len(calls), band, parts])

    def _launch(self, launch: Launch) -> _Pass:
        trace, region = Trace(launch), launch.region
        partials = np.zeros((len(trace.reductions), region.shape[0]))
        words = [region.first_column, region.end_column]
        words += [word for target in trace.fields for word in _field_words(target)]
        words += [*map(_scalar_address, trace.scalars), *map(_bits, trace.constants)]
        words += [row.ctypes.data - 8 * region.first_row for row in partials]
        self._kept += [partials, trace.fields, trace.scalars, list(trace.reductions)]

        code = compile_kernel(trace, prefetch=region.shape[0] * region.shape[1] >= _PREFETCHED_CELLS)
        made = _Pass(launch.layout, region, trace, [[runtime.KERNEL, code, self._table(words)]])
        for total, row in zip(trace.reductions, partials, strict=True):
            table = self._table([row.ctypes.data, len(row), _scalar_address(total)])
            made.finishes.append([runtime.SUM if total.kind == "sum" else runtime.MAXIMUM, 0, table])
        return made

    def _fill(self, fill: Fill) -> list[list[int]]:
        target, calls = fill.field, []
        kind = runtime.FILL_FLOAT64 if target.dtype == np.float64 else runtime.FILL_FLOAT32
        for line in fill.lines:
            given = 0
            if line.given is not None:
                self._kept.append(values := np.ascontiguousarray(line.given, dtype=np.float64))
                given = values.ctypes.data + 8 * GHOSTS * line.axis
            words = [*_field_words(target), line.axis, line.ghost, line.source, given]
            words += [-GHOSTS, target.layout.nx + GHOSTS, *map(_bits, (line.factor, line.low, line.high))]
            calls.append([kind, 0, self._table(words)])
        return calls

    def _table(self, words: list[int]) -> int:
        self._kept.append(table := np.array(words, dtype=np.int64))
        return table.ctypes.data
