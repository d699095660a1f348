"""What the cohorts with one goal share: their headings, and how they are seen."""

import numpy as np

from sohx.pedestrians.building.wayfinding import DoorStates, Goal, Jams
from sohx.pedestrians.room import usable_floor
from sohx.pedestrians.site import Site
from sohx.space.domain import Domain
from sohx.stencils.parts import Vector
from sohx.stencils.storage import Field


class Way:
    """The fields of some `cohorts` who have the same `goal` or `direction`, and keep as far from walls."""

    def __init__(self, site: Site, domain: Domain, cohorts: list[int]) -> None:
        self.cohorts, self._site, self._domain = cohorts, site, domain
        first, model = site.cohorts[cohorts[0]], site.model
        group, self.goal = model.groups[first.group], site.goals.legs[first.group][first.leg]
        self.direction = None if self.goal else group.direction
        usable = usable_floor(site, model.walking.wall_distance / first.walker.urgency, self.goal)
        self.usable, self.most_usable = domain.constant(usable[domain.rows]), float(usable.max())
        #: The perceived density, and the next one.
        self.crowding, self.next = domain.field(), domain.field()
        self.heading = Vector(*(domain.constant(np.array(part)) for part in self.direction or (0.0, 0.0)))
        streams = self.goal is not None and model.revision
        self.stream = Vector(domain.field(), domain.field()) if streams and not model.reroute else None
        self.funnelled = domain.field() if streams else None
        self.waiting: Field | None = None
        if self.goal is not None and _waits(site, first.group, first.leg):
            self.waiting = domain.constant(self.goal.cover[domain.rows])
        #: On the host: `funnelled` for the whole grid, and which lanes of stairs lie on the way.
        self.funnel, self.lanes = np.zeros(site.grid.shape), np.zeros(len(site.lanes), bool)

    def is_strange_to(self, other: "Way") -> bool:
        return self.goal is not other.goal or self.direction != other.direction

    def follow_doors(self, doors: DoorStates) -> None:
        if self.goal is None or self.funnelled is None:
            return
        heading, narrowing = self._site.wayfinder.stream(
            self.goal, doors, self._site.model.walking.look_ahead
        )
        self.funnel = 1 - narrowing**-2.0
        self._write(self.funnelled, self.funnel)
        for field, part in zip(self.stream or (), heading, strict=False):
            self._write(field, part)

    def choose(self, doors: DoorStates, jams: Jams | None) -> None:
        if self.goal is not None:
            _, heading, self.lanes = self._site.wayfinder.route(self.goal, doors, jams)
            for field, part in zip(self.heading, heading, strict=True):
                self._write(field, part)

    def _write(self, field: Field, whole: np.ndarray) -> None:
        self._domain.backend.write(field, whole[self._domain.rows])


def ways_of(site: Site, domain: Domain) -> list[Way]:
    """Under the first law each group has its own, as its stores have."""
    alike: dict[tuple[Goal | None, tuple[object, ...]], list[int]] = {}
    for index, cohort in enumerate(site.cohorts):
        goal, model = site.goals.legs[cohort.group][cohort.leg], site.model
        habits = (
            None if goal else model.groups[cohort.group].direction,
            model.walking.wall_distance / cohort.walker.urgency,
            _waits(site, cohort.group, cohort.leg),
            None if model.revision else index,
        )
        alike.setdefault((goal, habits), []).append(index)
    return [Way(site, domain, cohorts) for cohorts in alike.values()]


def _waits(site: Site, group: int, leg: int) -> bool:
    return any(stop.holds_people for stop in site.model.groups[group].via[leg : leg + 1])
