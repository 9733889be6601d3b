"""Sorting files on disk by what they hold, for `upwell import` and the watched folder."""
