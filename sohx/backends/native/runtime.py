"""The compiled interpreter of programs, and the loop in which spare threads wait for work.

A program is a table of stages. A stage is a range of rows and some calls to make on it, in order. Threads
claim shares of the rows rather than meet at a barrier, so neither a thread that the system has put to sleep
nor one with most of the jam holds the others up: they take its shares.

A stage with a band makes all its calls on a few rows before it moves on, each call lagging behind the one
before, so that what one writes is still in cache for the next. That leaves out as many rows as a call lags at
each rim of a share. Stages marked RIMS then make up for those.
"""

import platform
from typing import Any

import numba.extending
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils

KERNEL, FILL_FLOAT64, FILL_FLOAT32, SUM, MAXIMUM = range(5)
CALL_WORDS = 6  # kind, function, table, lag, first row, end row
STAGE_WORDS = 7  # first row, end row, threads, address of the first call, number of calls, band, parts
MOST_PARTS = 4  # shares for each thread
WHOLE, RIMS = 0, -1  # in place of a band's height
_GHOST_ROWS = 2
LINE_WORDS = 8  # 64 bytes: each word that threads fight over has a cache line of its own
_DONE, _TICKETS = 0, 1
_IDLE_SPINS = 12_000  # some tenths of a millisecond: longer than Python takes between two programs

# Their wrappers take other arguments than the functions they wrap, which no annotation can say.
intrinsic: Any = numba.extending.intrinsic
njit: Any = numba.njit

_WORD = ir.IntType(64)


def _pointer_to(element: Any) -> Any:
    def cast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda typing, address: (types.CPointer(element)(types.int64), cast))


def _atomic(operation: str) -> Any:
    def modify(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw(
            operation, builder.inttoptr(args[0], _WORD.as_pointer()), args[1], "acq_rel"
        )

    return intrinsic(lambda typing, address, value: (types.int64(types.int64, types.int64), modify))


_words, _doubles, _floats = (_pointer_to(kind) for kind in (types.int64, types.float64, types.float32))
_exchange, _add = _atomic("xchg"), _atomic("add")


@intrinsic
def _peek(typing: Any, address: Any) -> Any:
    def load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(args[0], _WORD.as_pointer()), "acquire", 8)

    return types.int64(types.int64), load


@intrinsic
def _pause(typing: Any) -> Any:
    def pause(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if platform.machine().lower() in ("x86_64", "amd64"):
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])
        return context.get_dummy_value()

    return types.none(), pause


@intrinsic
def _call_kernel(typing: Any, function: Any, table: Any, first_row: Any, end_row: Any) -> Any:
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_WORD] * 3)
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64, types.int64), call


@njit(cache=True)
def _fill(cells: Any, table: int, first_row: int, end_row: int) -> None:
    """Fill the part of a ghost line whose source lies in these rows."""
    words, numbers = _words(table), _doubles(table)
    pitch, axis, ghost, source, given = words[1], words[2], words[3], words[4], words[5]
    factor, low, high = numbers[8], numbers[9], numbers[10]
    if axis == 0:
        start, stop, step = first_row, end_row, pitch
    elif first_row <= source < end_row:
        start, stop, step, ghost, source = words[6], words[7], 1, ghost * pitch, source * pitch
    else:
        return
    for n in range(start, stop):
        value = min(max(factor * cells[source + n * step], low), high)
        cells[ghost + n * step] = value + _doubles(given)[n] if given else value


@njit(cache=True)
def _finish(kind: int, table: int) -> None:
    """Turn per-row results into a total."""
    words = _words(table)
    rows = carray(_doubles(words[0]), words[1])
    total = rows[0]
    for value in rows[1:]:
        if kind == SUM:
            total += value
        elif value > total or np.isnan(value):
            total = value
    _doubles(words[2])[0] = total


@njit(cache=True)
def _run_call(address: int, first_row: int, end_row: int) -> None:
    call = _words(address)
    kind, table = call[0], call[2]
    first_row, end_row = max(first_row, call[4]), min(end_row, call[5])
    if first_row >= end_row:
        return
    if kind == KERNEL:
        _call_kernel(call[1], table, first_row, end_row)
    elif kind == FILL_FLOAT64:
        _fill(_doubles(_words(_words(table)[0])[0]), table, first_row, end_row)
    elif kind == FILL_FLOAT32:
        _fill(_floats(_words(_words(table)[0])[0]), table, first_row, end_row)
    else:
        _finish(kind, table)


@njit(cache=True)
def _run_share(stage_address: int, share: int) -> None:
    stage = _words(stage_address)
    rows, shares, band = stage[1] - stage[0], stage[2] * stage[6], stage[5]
    first, end = stage[0] + rows * share // shares, stage[0] + rows * (share + 1) // shares
    calls = range(stage[3], stage[3] + 8 * CALL_WORDS * stage[4], 8 * CALL_WORDS)
    if band == WHOLE:
        for call in calls:
            _run_call(call, first, end)
    elif band == RIMS:
        for call in calls:
            lag = _words(call)[3]
            _run_call(call, first - _GHOST_ROWS * (share == 0), first + lag)
            _run_call(call, end - lag, end + _GHOST_ROWS * (share == shares - 1))
    else:
        for front in range(first, end, band):
            for call in calls:
                lag = _words(call)[3]
                _run_call(call, max(front - lag, first + lag), min(front + band, end) - lag)


@njit(cache=True)
def _ticket(board: int, thread: int, part: int) -> int:
    return board + 8 * LINE_WORDS * (_TICKETS + thread) + 8 * part


@njit(cache=True)
def _claim(board: int, thread: int, part: int) -> int:
    """Run a share if nobody has taken it yet. Returns how many threads share its stage, or else 0."""
    ticket = _ticket(board, thread, part)
    if _peek(ticket) == 0:
        return 0
    stage = _exchange(ticket, 0)
    if stage == 0:
        return 0
    threads, parts = _words(stage)[2], _words(stage)[6]
    _run_share(stage, thread * parts + part)
    _add(board + 8 * LINE_WORDS * _DONE, 1)
    return threads


@njit(cache=True)
def _work(board: int, thread: int, threads: int) -> bool:
    """Run a thread's own shares, and then what the others have not begun, from the far end."""
    for part in range(MOST_PARTS):
        threads = max(threads, _claim(board, thread, part))
    for other in range(1, threads):
        # The first part is left to its owner, whose cache holds it, unless the owner is away.
        for part in range(MOST_PARTS - 1, 0 if thread else -1, -1):
            _claim(board, (thread + other) % threads, part)
    return threads > 0


@njit("void(int64, int64, int64)", cache=True, nogil=True)
def run_stages(stages: int, count: int, board: int) -> None:
    """Run a program, offering shares of each stage on `board`, or alone if that is 0."""
    for index in range(count):
        stage = stages + 8 * STAGE_WORDS * index
        threads, parts = _words(stage)[2], _words(stage)[6]
        if threads == 1 or board == 0:
            for share in range(threads * parts):
                _run_share(stage, share)
            continue
        done = board + 8 * LINE_WORDS * _DONE
        _exchange(done, 1)
        for share in range(threads * parts - 1, 0, -1):
            _exchange(_ticket(board, share // parts, share % parts), stage)
        _run_share(stage, np.int64(0))
        _work(board, np.int64(0), threads)
        while _peek(done) < threads * parts:
            _pause()


@njit("void(int64, int64)", cache=True, nogil=True)
def assist(board: int, thread: int) -> None:
    """Work on each stage as it is offered, until none has come for a while."""
    idle = 0
    while idle < _IDLE_SPINS:
        idle = 0 if _work(board, thread, np.int64(0)) else idle + 1
        _pause()
