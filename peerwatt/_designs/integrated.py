"""Design `integrated`: the routes of `bilateral` and of `managed` are open together."""

from peerwatt._designs.managed import check, parts, score

__all__ = ["check", "parts", "score"]
