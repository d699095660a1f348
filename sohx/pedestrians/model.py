"""The pedestrian model."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from sohx.models.binding import Binding
from sohx.models.state import State
from sohx.pedestrians.binding import PedestrianBinding
from sohx.pedestrians.first_law import FirstWalking
from sohx.pedestrians.parameters import Parameters
from sohx.pedestrians.site import survey
from sohx.space.domain import Domain


@dataclass(frozen=True, eq=False)
class Pedestrians(Parameters):
    """Groups of people who walk to their exits, in metres, seconds and people per m².

    `lines` maps names to lines (WKT or shapely) at which people are counted.
    """

    name = "pedestrians"
    whole_cells = True  # routes and distances to walls are traced from them; a floor plan cuts its own

    def initial_fields(self, domain: Domain, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """The groups at rest in their start areas, unless a density is given."""
        if "rho" in given:
            return given
        self.require_people()
        return {**given, "rho": survey(self, domain.grid).start}

    def unrevised(self) -> "Pedestrians":
        earlier = copy.copy(self)
        earlier._set("revision", 0)
        earlier._set("walking", FirstWalking(**self.walking.chosen()))
        return earlier

    def conserves(self) -> Collection[str]:
        return {"mass"}

    def bind(self, domain: Domain, state: State) -> Binding:
        return PedestrianBinding(self, domain, state)
