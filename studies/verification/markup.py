"""Tables and pictures for the page."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from studies.verification.runs import FIRST, PUBLISHED, SECOND

COLOURS = {PUBLISHED: "#999999", FIRST: "#e69f00", SECOND: "#0072b2"}


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def panels(rows: int, columns: int, size: tuple[float, float] = (3.6, 2.9)) -> tuple[Figure, Any]:
    figure = Figure(figsize=(columns * size[0], rows * size[1]), layout="constrained")
    return figure, figure.subplots(rows, columns)


def picture(figure: Figure, docs: Path, name: str, description: str, page: str = "verification") -> str:
    """Save a figure, with a palette to keep it small, and return its link."""
    link = f"images/{page}-{name}.png"
    figure.savefig(docs / link, dpi=90)
    with Image.open(docs / link) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(docs / link, optimize=True)
    return f"![{description}]({link})"
