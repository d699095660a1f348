"""Floor plans, and how they fall on a grid."""

from sohx.pedestrians.floorplan.plan import FloorPlan

__all__ = ["FloorPlan"]
