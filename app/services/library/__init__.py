"""Stations, soundings and collocations: uploaded, read and deleted."""
