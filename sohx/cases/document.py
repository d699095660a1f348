"""Finding a case, and parsing its TOML."""

import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sohx.arguments import suggestion
from sohx.cases.tables import join
from sohx.errors import InputError
from sohx.inputs.text import UNKNOWN_CHARACTER, read_text

MAX_CASE_BYTES = 10_000_000
MAX_DEPTH = 20
BUNDLED = Path(__file__).with_name("bundled")

# An open string runs to the end of its line or of the text, so that nothing is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_LONGEST_SHOWN = 200

# What people type that is not TOML, and what to type instead.
_SLIPS = (
    (r"[“”‘’]", "Use straight quotes."),
    (r"[\u00a0\u3000\u200b\u2212\u2013]", "It has a typeset space or minus sign; type a plain one."),
    (r'"[^"]*\\', "Write a path with forward slashes, or in single quotes."),
    (r"=\s*-?\d+,\d", "Write decimals with a point."),
    (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side, as in 0.5 and 1.0."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=[^\"'#]*([\d)]\s*[*/^]|\bpi\b)", "Write the number out: no expression is evaluated."),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", "Text goes in quotes."),
    (r"=\s*\{[^}]*$", "A table in braces must end on the line where it begins."),
)


@dataclass(frozen=True)
class Source:
    """Where a case comes from. Paths in it start from `folder`."""

    name: str
    path: Path
    folder: Path

    @property
    def label(self) -> str:
        """The case, for a message."""
        return self.name if self.path.parent == BUNDLED else str(self.path)


def bundled_names() -> list[str]:
    """The cases that come with sohx."""
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def find_case(case: str | os.PathLike[str]) -> Source:
    """The bundled case of that name, or else the file at that path."""
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"case must be the name of a bundled case or the path of a file, not {case!r}")
    if isinstance(case, str) and case in bundled_names():
        return Source(case, BUNDLED / f"{case}.toml", Path.cwd())
    path = Path(case).expanduser()
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        nearby = [file.name for file in Path().glob("*.toml") if file.stem == path.name]
        advice = suggestion(case, nearby + bundled_names())
        raise InputError(f"{str(case)!r} is neither a bundled case nor a file. {advice}")
    return Source(path.stem, path, path.absolute().parent)


def read_document(path: Path) -> dict[str, Any]:
    """The tables of a case file."""
    text = read_text(path, limit=MAX_CASE_BYTES)
    if (line := line_of_deep_key(text)) is not None:
        raise InputError(
            f"{path} is nested more than {MAX_DEPTH} deep: the key on line {line} has too many dots."
        )
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested more than {MAX_DEPTH} deep.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, str(error))}") from None
    check_values(document)
    return document


def line_of_deep_key(text: str) -> int | None:
    """Where TOML text has a key of too many parts. Parsing one takes the square of its length."""
    bare = _STRING_OR_COMMENT.sub(
        lambda found: ("#" if found[0][0] == "#" else "_") + _breaks(found[0]), text
    )
    found = _DEEP_KEY.search(bare)
    return None if found is None else bare.count("\n", 0, found.start()) + 1


def _breaks(text: str) -> str:
    return "\n" * text.count("\n")


def check_values(value: Any, where: str = "", depth: int = 0) -> None:
    """Refuse what parses, but cannot have been meant."""
    if len(where) > _LONGEST_SHOWN:
        where = f"{where[:_LONGEST_SHOWN]}..."
    if depth > MAX_DEPTH:
        raise InputError(f"{where} is nested more than {MAX_DEPTH} deep.")
    if isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            check_values(key, join(where, key))
            check_values(item, join(where, key), depth + 1)
    elif isinstance(value, int) and value.bit_length() > 63:
        raise InputError(f"{where} is too large: whole numbers must stay below 9.2e18.")
    elif isinstance(value, str) and UNKNOWN_CHARACTER in value and where != "description":
        raise InputError(f"{where} has letters in an unknown code page: {value!r}. Save the case as UTF-8.")


def _advice(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    line = line[:_LONGEST_SHOWN]
    if UNKNOWN_CHARACTER in line.partition("#")[0]:
        return " The line has letters in an unknown code page. Save the case as UTF-8."
    cure = next((cure for pattern, cure in _SLIPS if re.search(pattern, line)), "")
    return f" The line is: {line.strip()}" + (f"\n{cure}" if cure else "")
