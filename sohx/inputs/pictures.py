"""The one place where users' pictures are decoded."""

import warnings
from pathlib import Path

import numpy as np

from sohx.inputs.limits import require_memory


def brightness(path: Path, name: str, *, of_brightest_channel: bool = False) -> np.ndarray:
    """Of each pixel of a PNG, from 0 to 1, on white paper. Row 0 is the lowest."""
    from PIL import Image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # the free memory decides
        with Image.open(path, formats=["PNG"]) as picture:
            width, height = picture.size
            require_memory(f"{name}, of {width} × {height} pixels,", 40 * width * height)
            if picture.mode.startswith("I"):  # 16-bit grey, which a conversion would clip
                return np.asarray(picture)[::-1] / 65535
            paper = Image.new("RGBA", picture.size, "white")
            paper.alpha_composite(picture.convert("RGBA"))
    grey = np.asarray(paper)[..., :3].max(axis=-1) if of_brightest_channel else np.asarray(paper.convert("L"))
    return grey[::-1] / 255
