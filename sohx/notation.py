"""The words in which a model's own terms are written. They are those of the schemes."""

from sohx.stencils.notation import ahead, behind, xp
from sohx.stencils.parts import ByGroup, Vector, dot, outer, total

__all__ = ["ByGroup", "Vector", "ahead", "behind", "dot", "outer", "total", "xp"]
