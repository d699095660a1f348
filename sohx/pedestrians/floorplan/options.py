"""What a user can say about a floor plan and its cells."""

from dataclasses import dataclass
from typing import Any

from sohx.keys import REQUIRED, Kind, key
from sohx.keys.kinds import pair, whole
from sohx.space.grid import BOUNDARY

_LEVELS = {"type": "array", "items": whole(at_least=0, at_most=255).schema, "minItems": 3, "maxItems": 3}
_COLOUR = {"anyOf": [{"type": "string"}, _LEVELS]}
COLOURS = Kind("colour, or a list of them", {"anyOf": [_COLOUR, {"type": "array", "items": _COLOUR}]})


@dataclass(frozen=True)
class PlanOptions:
    """The arguments of `FloorPlan` and of its `grid`, and the table [grid] of a case with a plan."""

    floor_plan: Any = key(
        REQUIRED, "WKT text, or the path of a WKT or PNG file", kind=Kind("text", {"type": "string"})
    )
    spacing: float = key(0.1, "The side of a cell. The model is tested from 0.05 to 0.2", unit="m", above=0)
    boundary: Any = key(
        "wall",
        "As for any grid, but a side left out is a wall. Who crosses an `outflow` side has left",
        kind=BOUNDARY,
    )
    pixel_size: float | None = key(None, "For a PNG: the side of a pixel", unit="m", above=0, at_most=1e3)
    origin: tuple[float, float] = key(
        (0, 0), "For a PNG: the place of its lower left corner", unit="m", kind=pair("a pair [x, y]")
    )
    wall_colour: Any = key(
        None, "For a PNG: the walls' colour", otherwise="black and dark grey", kind=COLOURS
    )
    colour_tolerance: float = key(
        16,
        "How far a pixel's red, green and blue may each lie from a colour that you name",
        unit="levels of 255",
        at_least=0,
        at_most=254,
    )
