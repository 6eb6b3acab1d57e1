"""Design `integrated`: the routes of `bilateral` and of `managed` are open together."""

from peerwatt._designs.managed import check, compare, parts, score

__all__ = ["check", "compare", "parts", "score"]
