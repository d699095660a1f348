"""What a file is, by its first bytes, since suffixes are often wrong."""

import gzip
import os
import re
import zlib

GZIP = b"\x1f\x8b"
_HEAD = 65536
_OF_TRAJECTORIES = {
    "JuPedSim": rb"SQLite format 3",
    "HDF5": rb"\x89HDF",
    "Vadere": rb"\s*(?:#.*\n\s*)*+(?=.*pedestrianId)(?=.*simTime)(?=.*startX)",
    "Viswalk": rb"\s*(?:\$VISION|(?:\*.*\n\s*)*+\$PEDESTRIAN:)",
    "Pathfinder": rb'\s*\{\s*"\d+"\s*:\s*\{',
}


def head_of(path: str | os.PathLike[str], *, unpack: bool = False) -> bytes:
    """The first bytes, with text of any encoding made comparable to ASCII.

    They are empty for what cannot be read, which is left to the reader to report, and for a pipe, which can
    be read only once.
    """
    if not os.path.isfile(path):
        return b""
    try:
        with open(path, "rb") as file:
            head = file.read(_HEAD)
        if unpack and head.startswith(GZIP):
            with gzip.open(path) as unpacked:
                head = unpacked.read(_HEAD)
    except (OSError, EOFError, zlib.error):
        return b""
    return head.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\r", b"\n")


def trajectory_format(path: str | os.PathLike[str]) -> str | None:
    """The name of the format, unless the file is a plain table or holds something else."""
    head = head_of(path, unpack=True)
    return next((name for name, start in _OF_TRAJECTORIES.items() if re.match(start, head)), None)
