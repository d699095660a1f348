"""Write a page of the manual from sections that measure what they say."""

import argparse
import re
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path

Section = Callable[[Path], Iterable[str]]  # given the manual's folder, it yields paragraphs


def wrapped(paragraph: str) -> str:
    if paragraph.startswith(("#", "|", "!", "```")):
        return paragraph
    # No line may begin with a sign that Markdown would take for markup.
    tied = re.sub(r" (?=[=<>|+-] )", "\0", paragraph)
    return textwrap.fill(tied, 110, break_on_hyphens=False).replace("\0", " ")


def write_page(name: str, description: str | None, sections: Iterable[Section]) -> None:
    """The command `python -m studies.NAME`, which writes NAME.md."""
    parser = argparse.ArgumentParser(prog=f"python -m studies.{name}", description=description)
    parser.add_argument(
        "--docs", type=Path, default=Path(__file__).parents[2] / "docs", help="where to write"
    )
    docs = parser.parse_args().docs
    (docs / "images").mkdir(parents=True, exist_ok=True)
    paragraphs: list[str] = []
    for section in sections:
        print(section.__name__.replace("_", " "), flush=True)
        paragraphs += section(docs)
    page = docs / f"{name}.md"
    page.write_text("\n\n".join(map(wrapped, paragraphs)) + "\n", "utf-8")
    print(f"Wrote {page}")
