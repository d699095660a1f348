"""The velocity that people want, from the way ahead and the crowd that they see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sohx.arguments import number
from sohx.stencils.parts import Value, Vector, dot

# Densities per m².
TRACE = 1e-2  # counts as nobody, which keeps ratios of densities finite in empty space
_FEW = 0.2  # in a thinner crowd there is little need to step aside
_NOTICED = 2e-4  # what is perceived of an oncoming lane about 1.5 m away

_BRAKING = 0.4  # of the look-ahead. It keeps dense lanes straight; all of it would make them ripple.


class Sight(NamedTuple):
    """One group as it is seen from a cell: its perceived density, the gradient of that, and its heading."""

    crowding: Value
    gradient: Vector
    heading: Vector


@dataclass(frozen=True, kw_only=True)
class Walking:
    """How people walk. The defaults are fitted to experiments; docs/pedestrians.md explains each."""

    jam_density: float = 6.0  # 1/m²
    headway: float = 0.39  # m s: the floor area needed for each m/s of speed
    wall_distance: float = 0.15  # m
    look_ahead: float = 2.5  # m
    anticipation: float = 0.4
    spreading: float = 0.4  # m⁴/s

    caution: float = 0.2
    berth: float = 0.12
    lane_keeping: float = 0.9
    avoidance: float = 0.7  # m²/s
    keep_right: float = 0.35  # m/s
    squeeze_speed: float = 0.3  # m/s

    sway: float = 0.08  # m²/s
    side_speed: float = 0.5  # m/s
    perception_length: float = 0.2  # m
    perception_time: float = 0.1  # s
    relaxation_time: float = 0.3  # s

    def __post_init__(self) -> None:
        bounds: dict[str, dict[str, Any]] = {
            **{key: {"above": 0} for key in ("jam_density", "headway", "side_speed", "relaxation_time")},
            **{key: {"at_least": 0, "at_most": 0.9} for key in ("anticipation", "caution")},
            **{key: {"at_least": 0, "at_most": 1} for key in ("lane_keeping", "wall_distance")},
            "keep_right": {},
            "perception_length": {"at_least": 0, "at_most": 2},
            "perception_time": {"at_least": 0.01, "at_most": 10},
        }
        for key, value in vars(self).items():
            object.__setattr__(self, key, number(key, value, **bounds.get(key, {"at_least": 0})))

    def speed(self, xp: Any, crowding: Value, free_speed: Value, wary: Value = 0.0) -> Value:
        """The free speed or the one that the spare area per person allows, with a rounded corner between."""
        spare = xp.maximum(1 / xp.maximum(crowding, TRACE) - 1 / self.jam_density, 0.0)
        free = free_speed * (1 - self.caution * wary)
        ratio = xp.minimum(spare / (free * self.headway * (1 + self.berth * wary)), 1e3)
        return free * ratio / xp.sqrt(xp.sqrt(xp.sqrt(1 + ((ratio * ratio) ** 2) ** 2)))

    def velocity(
        self, xp: Any, own: Sight, others: Sequence[Sight], unevenness: Vector, speed: float, urgency: float
    ) -> Vector:
        """The desired velocity of the group `own`, whose density has the relative gradient `unevenness`."""
        ahead = Vector(*own.heading)
        left = Vector(-ahead.y, ahead.x)
        everyone = [own, *others]
        crowding = sum(sight.crowding for sight in everyone)
        rise_ahead, rise_left = (sum(dot(s.gradient, way) for s in everyone) for way in (ahead, left))
        against = [(_opposition(xp, ahead, sight.heading), sight) for sight in others]
        oncoming = sum(weight * sight.crowding for weight, sight in against)
        oncoming_left = sum(weight * dot(sight.gradient, left) for weight, sight in against)
        wary, share = oncoming / (oncoming + _NOTICED), oncoming / (crowding + TRACE)

        # People close up when they see the crowd thin out ahead, as it does in a door. With others coming
        # towards them, they also hold back when it thickens.
        most, change = self.anticipation * crowding, self.look_ahead * rise_ahead
        change = xp.where(change > 0, _BRAKING * wary * change, change)
        expected = crowding + xp.clip(change, -most, most)
        forward = self.speed(xp, expected / urgency, speed, wary)
        # Opposed people trade places even in a jam. That moves no net mass, so it packs nobody tighter.
        forward = xp.maximum(forward, min(self.squeeze_speed, speed) * share)

        aside = (
            self.spreading * (1 - self.lane_keeping * wary) * rise_left
            + self.avoidance * (oncoming_left - share * rise_left) / (crowding + _FEW)
            + self.keep_right * share
            + self.sway * dot(unevenness, left)
        )
        aside = aside / xp.sqrt(1 + (aside / self.side_speed) ** 2)
        return ahead * forward - left * aside


def _opposition(xp: Any, heading: Vector, other: Vector) -> Value:
    """1 for people who come head on and ½ for those who cross. Within 45° they go the same way."""
    cosine = dot(heading, other)
    return xp.maximum(0.5 - xp.maximum(0.5 * cosine, 0.5**0.5 * cosine), 0.0)
