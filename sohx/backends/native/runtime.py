"""The tables in which programs are written: `programs` lays them out, and `runner` walks them.

A program is a table of stages. A stage is a range of rows and some calls to make on it, in order. Threads
claim shares of the rows rather than meet at a barrier, so neither a thread that the system has put to sleep
nor one with most of the jam holds the others up: they take its shares.

A stage with a band makes all its calls on a few rows before it moves on, each call lagging behind the one
before, so that what one writes is still in cache for the next. That leaves out as many rows as a call lags at
each rim of a share. Stages marked RIMS then make up for those.
"""

import struct

KERNEL, FILL_FLOAT64, FILL_FLOAT32, SUM, MAXIMUM = range(5)
CALL_WORDS = 6  # kind, function, table, lag, first row, end row
STAGE_WORDS = 7  # first row, end row, threads, address of the first call, number of calls, band, parts
MOST_PARTS = 4  # shares for each thread
WHOLE, RIMS = 0, -1  # in place of a band's height
LINE_WORDS = 8  # 64 bytes: each word that threads fight over has a cache line of its own


def bits_of(value: float) -> int:
    """A number as a word of a table."""
    return struct.unpack("q", struct.pack("d", value))[0]
