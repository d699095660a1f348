"""Refusing, before it starts, a run whose frames cannot be kept."""

from sohx import machine
from sohx.errors import InputError
from sohx.store.location import Location
from sohx.store.metadata import read_documents
from sohx.validation import size_in_words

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
    free = machine.free_memory()
    if frames * frame_bytes > free:
        raise InputError(
            f"{_need(frames, frame_bytes)} of memory, and {size_in_words(free)} is free. "
            f"{_CURE}, or give an output to write to."
        )


def check_disk(location: Location, frames: int, frame_bytes: int) -> None:
    try:
        free, documents = location.free_bytes(), read_documents(location)
    except OSError:
        return  # the first write will say what is wrong with the place
    there = documents["time/.zarray"]["shape"][0] if documents and "sweep" not in documents[".zattrs"] else 0
    if free is not None and (frames - there) * frame_bytes > max(_BEST_COMPRESSION * free, _ALWAYS_TRIED):
        raise InputError(
            f"{_need(frames, frame_bytes)} before compression, and {size_in_words(free)} is free for "
            f"{location.name!r}. {_CURE}, or write to another disk."
        )
