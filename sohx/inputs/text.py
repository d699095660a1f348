"""The one place where users' text files are decoded."""

import codecs
import gzip
import io
import os
import zlib
from pathlib import Path

from sohx.arguments import size_in_words
from sohx.errors import InputError
from sohx.inputs.limits import require_memory
from sohx.inputs.signatures import GZIP

#: Stands for each byte of a code page that the file does not name.
UNKNOWN_CHARACTER = "\ufffd"
MAX_TEXT_BYTES = 1_000_000_000
_PIECE = 2**24

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save it as plain text",
    b"\xd0\xcf\x11\xe0": "an office document. Save it as plain text",
    b"{\\rtf": "rich text. Save it as plain text",
    GZIP: "compressed with gzip. Unpack it first",
}


def read_text(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    *,
    limit: int = MAX_TEXT_BYTES,
    unpack: bool = False,
) -> str:
    """The text of a file of at most `limit` bytes, with no byte-order mark and with "\\n" ending each line.

    A byte-order mark decides the encoding, then `encoding`, then the look of the bytes. A legacy code page
    is never guessed: its ASCII is kept and every other byte becomes `UNKNOWN_CHARACTER`. That is harmless
    in a comment or a title, and a reader that finds one in a name must refuse it.
    """
    data = read_bytes(Path(path), limit, unpack=unpack)
    for start, verdict in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path} is {verdict}.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known) if known else data.decode("utf-8", errors="replace")
    except LookupError:
        raise InputError(f"encoding {encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        raise InputError(f"{path} is not valid {known} text ({error}). Save it as UTF-8.") from None
    # Joined files carry marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path} holds binary data, not text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES, *, unpack: bool = False) -> bytes:
    """The bytes of a file. With `unpack`, those that it holds if it is compressed with gzip."""
    data = _read_bytes(path, limit)
    if not (unpack and data.startswith(GZIP)):
        return data
    unpacked = bytearray()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while piece := file.read(_PIECE):
                unpacked += piece
                if len(unpacked) > limit:
                    raise InputError(f"{path} unpacks to more than the limit, {size_in_words(limit)}.")
                require_memory(f"Unpacking {path}", 4 * len(unpacked))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy or compress it again.") from None
    return bytes(unpacked)


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        size = path.stat().st_size
        if size > limit:
            raise InputError(
                f"{path} is {size_in_words(size)}, and the limit for such a file is {size_in_words(limit)}."
            )
        if not (path.is_file() or path.is_fifo()):
            raise InputError(f"{path} is a device, not a file.")
        require_memory(f"Reading {path}", 4 * size)
        with path.open("rb") as file:
            data = file.read() if size else file.read(limit + 1)  # a pipe does not tell its size
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path} is longer than the limit for such a file, {size_in_words(limit)}.")
    return data


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, text that is mostly ASCII has a zero in every other byte."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
