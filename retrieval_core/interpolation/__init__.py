"""Soundings where none was measured: optimal interpolation of stored soundings and retrievals."""
