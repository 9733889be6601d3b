"""Profiles, level grids, thermodynamics, heights, quality control, climatology and terrain."""
