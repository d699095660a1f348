"""The one place where users' pictures are decoded."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sohx.inputs.limits import require_memory

if TYPE_CHECKING:
    from PIL.Image import Image as Picture


def brightness(path: Path, name: str) -> np.ndarray:
    """Of each pixel of a PNG, from 0 to 1, on white paper. Row 0 is the lowest."""
    picture = _on_white_paper(path, name)
    if picture.mode.startswith("I"):
        return np.asarray(picture)[::-1] / 65535
    return np.asarray(picture.convert("L"))[::-1] / 255


def colours(path: Path, name: str) -> np.ndarray:
    """Red, green and blue of a PNG on white paper, from 0 to 255, as (3, y, x). Row 0 is the lowest."""
    picture = _on_white_paper(path, name)
    if picture.mode.startswith("I"):
        return np.stack([(np.asarray(picture)[::-1] >> 8).astype(np.uint8)] * 3)
    return np.stack([np.asarray(picture.getchannel(channel))[::-1] for channel in "RGB"])


def _on_white_paper(path: Path, name: str) -> "Picture":
    from PIL import Image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # the free memory decides
        with Image.open(path, formats=["PNG"]) as picture:
            width, height = picture.size
            require_memory(f"{name}, of {width} × {height} pixels,", 40 * width * height)
            if picture.mode.startswith("I"):  # 16-bit grey, which a conversion would clip
                return picture.copy()
            paper = Image.new("RGBA", picture.size, "white")
            paper.alpha_composite(picture.convert("RGBA"))
            return paper
