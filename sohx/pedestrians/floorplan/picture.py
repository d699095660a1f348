"""A floor plan that is a picture: which pixels are wall, and which have a colour that the user names."""

import numbers
from pathlib import Path
from typing import Any

import numpy as np
from shapely import Geometry

from sohx.arguments import integer
from sohx.errors import InputError, warn
from sohx.inputs.pictures import colours
from sohx.keys import check_argument
from sohx.pedestrians.floorplan.image import trace_pixels
from sohx.pedestrians.floorplan.messages import counted, listed, place
from sohx.pedestrians.floorplan.options import PlanOptions

Colour = tuple[int, int, int]

# Levels of red, green and blue, from 0 to 255.
_BLACK_BELOW, _DARK_BELOW, _WHITE_ABOVE = 48, 128, 223
_GREY_SPREAD = 16  # between the channels of a pixel that has no hue
_THIN_LINE = 5  # pixels: a line that is narrower may owe its paleness to smoothing
_NEIGHBOURS = np.ones((3, 3), dtype=bool)


class Picture:
    """The pixels of a PNG, and where they lie."""

    def __init__(self, path: Path, pixel_size: Any, origin: Any, tolerance: Any) -> None:
        from PIL import Image

        if pixel_size is None:
            raise InputError(f"pixel_size is missing: give the metres per pixel of {path}.")
        self._name = f"floor_plan {path}"
        self._origin = check_argument(PlanOptions, "origin", PlanOptions.origin if origin is None else origin)
        self._pixel_size = check_argument(PlanOptions, "pixel_size", pixel_size)
        tolerance = PlanOptions.colour_tolerance if tolerance is None else tolerance
        self._tolerance = check_argument(PlanOptions, "colour_tolerance", tolerance)
        try:
            self._pixels = colours(path, self._name)
        except FileNotFoundError:
            raise InputError(f"{self._name} does not exist.") from None
        except (OSError, SyntaxError, Image.DecompressionBombError) as error:
            raise InputError(f"{self._name} cannot be read as a PNG picture: {error}") from None

    def floor(self, wall_colour: Any) -> tuple[Geometry, str]:
        """All that is not wall, and a sentence that says what is."""
        if wall_colour is None:
            walls, described = self._dark_walls()
        else:
            chosen = _read_colours("wall_colour", wall_colour)
            walls, described = self._matching("wall_colour", chosen), listed(chosen, _spelt)
        legend = f"Took {described} as wall: {walls.sum() * self._pixel_size**2:.4g} m², or "
        legend += f"{100 * walls.mean():.3g}% of the picture."
        if walls.all():
            raise InputError(f"{self._name} has no floor. {legend} Set wall_colour to the walls' colour.")
        if wall_colour is None:
            self._report_doubts(walls, legend)
        return trace_pixels(~walls, self._pixel_size, self._origin), legend

    def area(self, colour: Any) -> Geometry:
        marked = self._matching("colour", _read_colours("colour", colour))
        return trace_pixels(marked, self._pixel_size, self._origin)

    def _dark_walls(self) -> tuple[np.ndarray, str]:
        """Black and dark grey. Dark colours are floor beside black, and wall in a picture that has none."""
        top, bottom = self._pixels.max(axis=0), self._pixels.min(axis=0)
        dark, black = top < _DARK_BELOW, top < _BLACK_BELOW
        grey = top - bottom <= _GREY_SPREAD
        if (black & grey).any() or not (dark & ~grey).any():
            return black | (dark & grey), "black and dark grey"
        return dark, "all dark colours"

    def _report_doubts(self, walls: np.ndarray, legend: str) -> None:
        """Say what was taken as wall, unless the picture is plainly black on white."""
        from scipy.ndimage import binary_dilation

        black, white = self._pixels.max(axis=0) < _BLACK_BELOW, self._pixels.min(axis=0) > _WHITE_ABOVE
        # The edges of black lines may be smoothed.
        other = ~white & ~binary_dilation(black, _NEIGHBOURS)
        doubts = [
            f" {verdict} {self._patches(mask)}."
            for verdict, mask in (
                ("Wall that is not black:", other & walls),
                ("Floor that is not white:", other & ~walls),
            )
            if mask.any()
        ]
        if doubts or not 0 < walls.mean() < 0.5:
            warn(f"{self._name}: {legend}{''.join(doubts)} Set wall_colour to choose the walls yourself.")

    def _patches(self, mask: np.ndarray) -> str:
        """The area of a mask in words, with the colour and place of its largest patches."""
        from scipy.ndimage import label

        labels, count = label(mask, _NEIGHBOURS)
        sizes = np.bincount(labels.ravel())[1:]

        def describe(index: int) -> str:
            rows, columns = np.nonzero(labels == index + 1)
            middle = np.argmin(np.hypot(rows - rows.mean(), columns - columns.mean()))
            return self._pixel_in_words(rows[middle], columns[middle])

        largest = listed(np.argsort(-sizes, kind="stable"), describe)
        return f"{mask.sum() * self._pixel_size**2:.4g} m² in {counted(count, 'place')}, {largest}"

    def _pixel_in_words(self, row: int, column: int) -> str:
        centre = self._origin + self._pixel_size * (np.array([column, row]) + 0.5)
        return f"{_spelt(tuple(self._pixels[:, row, column]))} at {place(*centre)}"

    def _matching(self, key: str, chosen: list[Colour]) -> np.ndarray:
        found = np.zeros(self._pixels.shape[1:], dtype=bool)
        for colour in chosen:
            distance = np.abs(self._pixels - np.array(colour, np.int16)[:, None, None]).max(axis=0)
            matches = (distance <= self._tolerance) | self._paled(colour, distance)
            if not matches.any():
                nearest = self._pixel_in_words(*divmod(int(np.argmin(distance)), distance.shape[1]))
                raise InputError(
                    f"{key} {_spelt(colour)} is nowhere in {self._name}. The nearest is {nearest}. "
                    f"Give that, or raise colour_tolerance from {self._tolerance:g} to {distance.min()}."
                )
            found |= matches
        return found

    def _paled(self, colour: Colour, distance: np.ndarray) -> np.ndarray:
        """The pixels of thin lines on white that smoothing has mixed with the paper, by up to a half."""
        from scipy.ndimage import grey_closing

        to_white = 255 - np.array(colour)[:, None]
        if not (span := to_white.max()):
            return np.zeros(distance.shape, dtype=bool)
        paled = (distance <= (span + 1) / 2) & (grey_closing(distance, _THIN_LINE) >= span - self._tolerance)
        mixture = 255 - to_white * (1 - distance[paled] / span)
        paled[paled] = np.abs(self._pixels[:, paled] - mixture).max(axis=0) <= self._tolerance
        return paled


def _read_colours(key: str, value: Any) -> list[Colour]:
    """One colour, or a list of them."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    several = isinstance(value, list | tuple) and value and not isinstance(value[0], numbers.Real)
    return [_read_colour(key, item) for item in (value if several else [value])]


def _read_colour(key: str, value: Any) -> Colour:
    from PIL import ImageColor

    try:
        levels: Any = ImageColor.getrgb(value.replace(" ", "")) if isinstance(value, str) else value
        red, green, blue = levels
        if all(integer(key, level) <= 255 for level in levels):
            return int(red), int(green), int(blue)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f'{key} must be a name such as "red", a code such as "#ff0000", or three whole numbers from 0 to 255 '
        f"such as [255, 0, 0], not {value!r:.60}"
    )


def _spelt(colour: tuple[int, ...]) -> str:
    return f"#{bytes(colour).hex()}"
