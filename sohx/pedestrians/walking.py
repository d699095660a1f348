"""The velocity that people want, from the way ahead and the crowd that they see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sohx.keys import Declared, key
from sohx.stencils.parts import Value, Vector, dot

# Densities per m².
TRACE = 1e-2  # counts as nobody, which keeps ratios of densities finite in empty space
_FEW = 0.2  # in a thinner crowd there is little need to step aside
_NOTICED = 2e-4  # what is perceived of an oncoming lane about 1.5 m away

_BRAKING = 0.4  # of the look-ahead. It keeps dense lanes straight; all of it would make them ripple.
_IN_A_DOOR = 0.7  # of the anticipation: what this law reaches in doors of 0.8 to 5 m that are drawn as walls


class Sight(NamedTuple):
    """One group as it is seen from a cell: its perceived density, the gradient of that, and its heading."""

    crowding: Value
    gradient: Vector
    heading: Vector


@dataclass(frozen=True, kw_only=True)
class Walking(Declared):
    """How people walk. The defaults are fitted to experiments; docs/pedestrians.md explains each."""

    jam_density: float = key(6.0, "Where walking stops", unit="1/m²", above=0)
    headway: float = key(0.39, "Floor area needed for each m/s of speed", unit="m·s", above=0)
    wall_distance: float = key(0.15, "Kept from walls", unit="m", at_least=0, at_most=1)
    look_ahead: float = key(2.5, "How far ahead the crowd is judged", unit="m", at_least=0)
    anticipation: float = key(0.4, "The most that this changes the density felt", at_least=0, at_most=0.9)
    spreading: float = key(0.4, "Side-step for each unit of density gradient", unit="m⁴/s", at_least=0)

    caution: float = key(0.2, "Share of the free speed lost when wary", at_least=0, at_most=0.9)
    berth: float = key(0.12, "Share of headway added when wary", at_least=0)
    lane_keeping: float = key(0.9, "Share of the spreading lost when wary", at_least=0, at_most=1)
    avoidance: float = key(0.7, "Side-step down the gradient of the oncoming share", unit="m²/s", at_least=0)
    keep_right: float = key(0.35, "Side-step amid oncoming people; negative keeps left", unit="m/s")
    squeeze_speed: float = key(0.3, "At which opposed people trade places in a jam", unit="m/s", at_least=0)

    sway: float = key(0.08, "Sideways diffusion, which limits how thin a lane gets", unit="m²/s", at_least=0)
    side_speed: float = key(0.5, "The fastest side-step", unit="m/s", above=0)
    perception_length: float = key(0.2, "ℓ, which blurs the density felt", unit="m", at_least=0, at_most=2)
    perception_time: float = key(
        0.1, "T, by which the density felt lags", unit="s", at_least=0.01, at_most=10
    )
    relaxation_time: float = key(0.3, "τ, in which people reach the velocity they want", unit="s", above=0)

    def speed(self, xp: Any, crowding: Value, free_speed: Value, wary: Value = 0.0) -> Value:
        """The free speed or the one that the spare area per person allows, with a rounded corner between."""
        spare = xp.maximum(1 / xp.maximum(crowding, TRACE) - 1 / self.jam_density, 0.0)
        free = free_speed * (1 - self.caution * wary)
        ratio = xp.minimum(spare / (free * self.headway * (1 + self.berth * wary)), 1e3)
        return free * ratio / xp.sqrt(xp.sqrt(xp.sqrt(1 + ((ratio * ratio) ** 2) ** 2)))

    def door_capacity(self, free_speed: float, urgency: float) -> float:
        """The most people per second that a usable metre of a door passes.

        A corridor carries max ρV(ρ). In a door people feel less than their density, so more pass.
        """
        crowding = np.linspace(0, self.jam_density, 2001)
        corridor = urgency * float((crowding * self.speed(np, crowding, free_speed)).max())
        return corridor / (1 - _IN_A_DOOR * self.anticipation * bool(self.look_ahead))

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
