"""Gaps that are wide enough for people but not for the cells. They are closed unless somebody needs them."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from sohx.errors import InputError, warn
from sohx.pedestrians.floorplan.drawing import cut
from sohx.pedestrians.floorplan.messages import counted, listed, place_of
from sohx.pedestrians.floorplan.necks import NARROWEST_GAP, distinct_gaps, necks
from sohx.pedestrians.floorplan.shapes import LINE_THICKNESS, parts_of


@dataclass(frozen=True, eq=False)
class Closure:
    """The floor `before` and `after` the lines `gaps` were closed, which are sorted narrowest first."""

    spacing: float
    gaps: np.ndarray
    before: Geometry
    after: Geometry

    def require_unneeded(self, name: str, person: Geometry) -> None:
        """Refuse any gap whose closing has cut off a group's person, who cannot go on."""
        whole, room = (min(parts_of(floor), key=person.distance) for floor in (self.before, self.after))
        if room.distance(person) > self.spacing:  # the floor under them was lost
            room = whole
        elif shapely.contains(whole, shapely.point_on_surface(parts_of(self.after))).sum() < 2:
            return
        for gap in self.gaps[shapely.dwithin(self.gaps, room, 2 * LINE_THICKNESS)][-1:]:
            raise InputError(
                f"spacing = {self.spacing:g} m would close the door or passage at {place_of(gap.centroid)}, "
                f"which is {gap.length:.3g} m wide, and the people of groups.{name} at "
                f"{place_of(person)} need it. Use cells no larger than that."
            )


def close_gaps(floor: Geometry, spacing: float) -> Closure | None:
    """None if the cells are fine enough for every gap."""
    if not len(gaps := necks(floor, NARROWEST_GAP, spacing)):
        return None
    rooms = np.array(parts_of(cut(floor, list(gaps)), 2), dtype=object)
    at_a_gap = shapely.dwithin(rooms, shapely.multilinestrings(gaps), 2 * LINE_THICKNESS)
    lost = at_a_gap & shapely.is_empty(shapely.buffer(rooms, -0.49 * spacing))
    if lost.all():
        raise InputError(
            f"spacing = {spacing:g} m would close the door or passage at {place_of(gaps[0].centroid)}, which "
            f"is {gaps[0].length:.3g} m wide. Use cells no larger than that."
        )
    named = distinct_gaps(gaps, spacing)
    places = listed(named, lambda gap: f"{place_of(gap.centroid)} of {gap.length:.3g} m")
    area = f", with {shapely.area(rooms[lost]).sum():.3g} m² of narrow floor" if lost.any() else ""
    warn(
        f"spacing = {spacing:g} m closes {counted(len(named), 'gap')} narrower than a cell, at {places}"
        f"{area}. To keep every gap, use cells no larger than {gaps[0].length:.3g} m."
    )
    return Closure(spacing, gaps, floor, shapely.multipolygons(rooms[~lost]))
