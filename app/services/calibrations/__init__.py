"""Calibrations, their tuning, and measurements corrected by them."""
