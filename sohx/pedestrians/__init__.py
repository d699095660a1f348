"""People on a floor plan, in metres and seconds."""

from sohx.pedestrians.building.fixtures import Door, Stair, Staircase, Zone
from sohx.pedestrians.building.storeys import Building
from sohx.pedestrians.group import Group
from sohx.pedestrians.model import Pedestrians
from sohx.pedestrians.plugin import PedestrianPlugin
from sohx.pedestrians.walking import Walking

__all__ = [
    "Building",
    "Door",
    "Group",
    "PedestrianPlugin",
    "Pedestrians",
    "Stair",
    "Staircase",
    "Walking",
    "Zone",
]
