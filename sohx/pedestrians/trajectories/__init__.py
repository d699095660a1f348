"""Recorded walks, and the fields that they amount to."""

from sohx.pedestrians.trajectories.reading import read_trajectories
from sohx.pedestrians.trajectories.tracks import Trajectories

__all__ = ["Trajectories", "read_trajectories"]
