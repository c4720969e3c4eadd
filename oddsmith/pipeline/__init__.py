"""Stages, cache, limits, and the choice of a back end."""
