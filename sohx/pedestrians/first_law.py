"""The law of release 0.1.0, with which the stores that it began go on. No new run uses it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from sohx.pedestrians.floorplan.necks import jutting_corners
from sohx.pedestrians.walking import Walker, Walking
from sohx.stencils.parts import Value

#: The share of an exit's floor on which those who have left are still seen.
LINGERING = 0.7
_BRAKING = 0.4  # of the look-ahead, for a denser crowd, and only when wary
_THIN_WALL = 0.7  # m
_SHARP_BERTH = 0.6  # how much farther people keep from the end of the thinnest wall than from its side


@dataclass(frozen=True, kw_only=True)
class FirstWalking(Walking):
    jam_density: float = 6.0
    headway: float = 0.39
    wall_distance: float = 0.15
    look_ahead: float = 2.5
    anticipation: float = 0.4
    spreading: float = 0.4
    caution: float = 0.2
    berth: float = 0.12
    lane_keeping: float = 0.9
    avoidance: float = 0.7
    keep_right: float = 0.35
    sway: float = 0.08
    side_speed: float = 0.5

    def pace(
        self, xp: Any, crowding: Value, walker: Walker, wary: Value = 0.0, funnelled: Value = 0.0
    ) -> Value:
        return self.speed(xp, crowding / walker.urgency, walker.speed, wary)

    def expected(self, xp: Any, crowding: Value, change: Value, wary: Value) -> Value:
        return super().expected(xp, crowding, xp.where(change > 0, _BRAKING * wary * change, change), wary)


def round_wall_ends(floor: shapely.Geometry, wall_distance: float) -> np.ndarray:
    """The discs round the free ends of thin walls, which people shun."""
    corners = jutting_corners(floor)
    turns = np.linspace(0, 2 * np.pi, 128, endpoint=False) + 0.01
    x, y = (corners[:, [k]] + 0.5 * _THIN_WALL * wave(turns) for k, wave in enumerate((np.cos, np.sin)))
    # 0 at a square corner, with three quarters of the floor round it, and 1 at the end of a line.
    sharpness = 4 * shapely.contains_xy(floor, x, y).mean(axis=1) - 3
    radii = wall_distance * (1 + _SHARP_BERTH * sharpness[sharpness > 0])
    return shapely.buffer(shapely.points(corners[sharpness > 0]), radii, quad_segs=4)
