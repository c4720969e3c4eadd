"""`auto` for problems over a diagram."""

from oddsmith.exact.interval import refusal, solve

__all__ = ["refusal", "solve"]
