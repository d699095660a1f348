"""Rewrite the manual's tables of keys from their declarations: python docs/key_tables.py

A table stands between the lines `<!-- keys: Class Class -->` and `<!-- end of keys -->`. With `name=Class`,
the keys of that class are shown as name.key.
"""

import json
import math
import re
import sys
from importlib import import_module
from pathlib import Path

from sohx.cases.schema import case_schema
from sohx.keys import Key, keys_of

DOCS = Path(__file__).parent
TABLE = re.compile(r"(<!-- keys: (.+?) -->\n).*?(<!-- end of keys -->)", re.S)


def declaring_classes() -> dict[str, type]:
    """Every class of sohx that declares a key, by name."""
    case_schema()  # imports those of cases
    import_module("sohx.fitting")
    modules = [module for name, module in sys.modules.items() if name.startswith("sohx.")]
    classes = {item for module in modules for item in vars(module).values() if isinstance(item, type)}
    return {cls.__name__: cls for cls in classes if _own_keys(cls, others=cls.__bases__)}


def tabulated(pages: dict[Path, str], classes: dict[str, type]) -> set[type]:
    """The classes that the pages have a table for."""
    entries = [
        entry for text in pages.values() for found in TABLE.finditer(text) for entry in found[2].split()
    ]
    return {classes[entry.rpartition("=")[2]] for entry in entries}


def read_pages() -> dict[Path, str]:
    return {path: path.read_text(encoding="utf-8") for path in sorted(DOCS.glob("*.md"))}


def rewritten(pages: dict[Path, str]) -> dict[Path, str]:
    """The pages, with their tables as the declarations give them."""
    classes = declaring_classes()
    shown = tabulated(pages, classes)

    def table(found: re.Match[str]) -> str:
        keys = {}
        for prefix, _, name in (entry.rpartition("=") for entry in found[2].split()):
            own = _own_keys(classes[name], others=shown.intersection(classes[name].__mro__[1:]))
            keys |= {f"{prefix}.{name}".lstrip("."): key for name, key in own.items()}
        return f"{found[1]}\n{_markdown(keys)}\n\n{found[3]}"

    return {path: TABLE.sub(table, text) for path, text in pages.items()}


def _own_keys(cls: type, others: tuple[type, ...] | set[type]) -> dict[str, Key]:
    inherited = {name for other in others for name, key in keys_of(other).items() if key.declared}
    return {name: key for name, key in keys_of(cls).items() if key.declared and name not in inherited}


def _markdown(keys: dict[str, Key]) -> str:
    columns = {
        "Key": [f"`{name}`" for name in keys],
        "Takes": [key.kind.words for key in keys.values()],
        "Default": [_default(key) for key in keys.values()],
        "Unit": [key.unit for key in keys.values()],
        "Meaning": [key.meaning for key in keys.values()],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    rows = [columns, *zip(*columns.values(), strict=True)]
    header, *lines = ("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
    return "\n".join([header, "|---" * len(columns) + "|", *lines])


def _default(key: Key) -> str:
    if key.required or key.otherwise:
        return key.otherwise or "required"
    if isinstance(key.default, bool | str):
        return f"`{json.dumps(key.default)}`"
    if isinstance(key.default, tuple) and key.default:
        return f"[{', '.join(map(_number, key.default))}]"
    return _number(key.default) if isinstance(key.default, int | float) else ""


def _number(value: float) -> str:
    return f"{value:g}".replace("e-0", "e-") if math.isfinite(value) else f"`{value}`"


if __name__ == "__main__":
    before = read_pages()
    for path, text in rewritten(before).items():
        if text != before[path]:
            path.write_text(text, encoding="utf-8", newline="\n")
            print(f"Rewrote {path}")
