"""Whole files of observations: as jobs in the background, or at once from the command line."""
