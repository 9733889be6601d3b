"""Observation files of any kind, read as a stream of retrieval requests."""

from app.formats.observations.items import Item
from app.formats.observations.reader import read_observations

__all__ = ["Item", "read_observations"]
