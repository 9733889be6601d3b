"""Gridded forecasts and reanalyses: their grids and fields, and the first guess that they give at a place."""
