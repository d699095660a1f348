"""People on a floor plan, in metres and seconds."""

from sohx.models.pedestrians.group import Group
from sohx.models.pedestrians.model import Pedestrians
from sohx.models.pedestrians.plugin import PedestrianPlugin
from sohx.models.pedestrians.walking import Walking

__all__ = ["Group", "PedestrianPlugin", "Pedestrians", "Walking"]
