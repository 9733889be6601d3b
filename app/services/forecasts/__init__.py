"""Uploading, listing and deleting gridded forecasts."""
