"""People on a floor plan, in metres and seconds."""

from sohx.pedestrians.group import Group
from sohx.pedestrians.model import Pedestrians
from sohx.pedestrians.plugin import PedestrianPlugin
from sohx.pedestrians.walking import Walking

__all__ = ["Group", "PedestrianPlugin", "Pedestrians", "Walking"]
