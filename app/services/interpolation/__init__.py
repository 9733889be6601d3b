"""Soundings between the stored ones: at a point, along a line, and through time."""
