"""What the pedestrian model is given: its groups, lines and parameters."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from shapely import Geometry

from sohx.errors import InputError
from sohx.keys import key
from sohx.models.base import Model
from sohx.pedestrians.floorplan.shapes import as_text, read_line
from sohx.pedestrians.group import NAME, SPEED, URGENCY, Group
from sohx.pedestrians.walking import Walking
from sohx.pressure import Pressure

_MOST_GROUPS = 64


@dataclass(frozen=True, eq=False)
class Parameters(Model):
    """All of `Pedestrians` that needs no grid."""

    grouped = True
    takes_varying_limit = False
    takes_force = False
    #: Revision 0 has the first law, exits of any capacity, peaks of single cells and no history of counts.
    revision = 1
    units: ClassVar[Mapping[str, str]] = {
        "length": "m",
        "time": "s",
        "rho": "m-2",
        "q_x": "m-1 s-1",
        "q_y": "m-1 s-1",
        "pressure": "s-2",
    }

    groups: Sequence[Group] = ()
    lines: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    speed: float = key(1.34, "Free walking speed", unit="m/s", kind=SPEED)
    urgency: float = key(
        1.0,
        "People stand this many times denser and nearer to walls. 1.5 is a crowd that pushes",
        kind=URGENCY,
    )
    reroute: bool = key(False, "Take the quickest way, by the jams of about the last 5 s, not the shortest")
    reroute_every: float = key(1.0, "How often that way is chosen anew", unit="s", above=0)
    stop_when_empty: bool = key(
        False, "End at the first frame with under 0.05 people inside, waiting or to come"
    )
    walking: Walking = key(Walking(), "The parameters of the walking law")
    pressure: Pressure = field(default=Pressure(epsilon=1e-4, gamma=2, rho_max=9, kappa=0.04))

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("groups", _named_groups(self.groups))
        if not isinstance(self.lines, Mapping):
            raise InputError(f"lines must map names to lines, as in {{'door': WKT}}, not {self.lines!r:.60}")
        lines = {NAME.check("lines", name): read_line(f"lines.{name}", v) for name, v in self.lines.items()}
        self._set("lines", lines)

    def require_people(self) -> None:
        """Refuse a group that has nobody, for a run with no initial density."""
        for group in self.groups:
            if not group.has_start and group.inflow is None:
                raise InputError(f"groups.{group.name}.people is missing. Give people, density or inflow.")

    def settings(self) -> dict[str, Any]:
        own = {name: _plain(value) for name, value in super().settings().items()}
        if not self.revision:
            del own["walking"]["merging"]
        return own | {"pressure": self.pressure}


def _named_groups(groups: Any) -> tuple[Group, ...]:
    groups = [groups] if isinstance(groups, Group) else groups
    if not isinstance(groups, list | tuple) or not groups or not all(isinstance(g, Group) for g in groups):
        raise InputError(f"groups must be a list of one or more sohx.Group, not {groups!r:.60}")
    if len(groups) > _MOST_GROUPS:
        raise InputError(f"groups has {len(groups)} entries, and the limit is {_MOST_GROUPS}. Join some.")
    named = tuple(g if g.name else dataclasses.replace(g, name=str(i)) for i, g in enumerate(groups))
    names = [group.name for group in named]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"groups has the name {name!r} twice. Give each group its own.")
    return named


def _plain(value: Any) -> Any:
    if isinstance(value, Geometry):
        return as_text(value)
    if isinstance(value, Group | Walking):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
