"""Stored retrievals against stored radiosondes, and methods against each other on the library."""
