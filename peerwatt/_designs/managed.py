"""Design `managed`: each member trades with its manager, and managers with each other and the external grid.

It is `bilateral` on another trading graph, which `Routes` draws from the design's name.
"""

from peerwatt._designs.bilateral import check, parts, score

__all__ = ["check", "parts", "score"]
