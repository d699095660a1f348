"""Refusing, before it starts, a run whose frames cannot be kept."""

from contextlib import suppress

from sohx.arguments import size_in_words
from sohx.errors import InputError
from sohx.machine import limits
from sohx.store.base import Location
from sohx.store.metadata import read_documents

MAX_FRAMES = 1_000_000
# Fields of noise shrink by a tenth and mostly empty ones many times, so only a hopeless run is refused.
_BEST_COMPRESSION, _ALWAYS_TRIED = 10, 10**9
_CURE = "Raise every, or keep less with variables and precision"


def _need(frames: int, frame_bytes: int) -> str:
    count = f"{frames:,}" if frames < 10**15 else f"about 1e{len(str(frames)) - 1}"
    size = size_in_words(frames * frame_bytes) if frames < 10**100 else "more than any disk holds"
    return f"every and t_end ask for {count} frames, which would need {size}"


def check_count(frames: int, frame_bytes: int) -> None:
    if frames > MAX_FRAMES:
        raise InputError(f"{_need(frames, frame_bytes)}; the limit is {MAX_FRAMES:,} frames. Raise every.")


def check_memory(frames: int, frame_bytes: int) -> None:
    free = limits.free_memory()
    if frames * frame_bytes > free:
        raise InputError(
            f"{_need(frames, frame_bytes)} of memory, and {size_in_words(free)} is free. "
            f"{_CURE}, or give an output to write to."
        )


def check_disk(location: Location, frames: int, frame_bytes: int) -> None:
    """For a single run. The frames that the store already has need no further room."""
    there = 0
    with suppress(OSError, LookupError, TypeError):  # claiming the store will say what is wrong with it
        if (documents := read_documents(location)) and "sweep" not in documents[".zattrs"]:
            there = documents["time/.zarray"]["shape"][0]
    _check_room(location, (frames - there) * frame_bytes, _need(frames, frame_bytes), _CURE)


def check_disk_for_sweep(location: Location, members: int, frames: int, frame_bytes: int) -> None:
    """`members` are those still to run, and `frame_bytes` may be a lower bound."""
    size = members * frames * frame_bytes
    need = f"{members:,} members of {frames:,} frames would need at least {size_in_words(size)}"
    _check_room(location, size, need, f"Vary less. {_CURE}")


def _check_room(location: Location, size: int, need: str, cure: str) -> None:
    try:
        free = location.free_bytes()
    except OSError:
        return  # the first write will say what is wrong with the place
    if free is not None and size > max(_BEST_COMPRESSION * free, _ALWAYS_TRIED):
        raise InputError(
            f"{need} before compression, and {size_in_words(free)} is free for {location.name!r}. "
            f"{cure}, or write to another disk."
        )
