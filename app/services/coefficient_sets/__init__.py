"""Coefficient sets: chosen from the library, built once, stored, and served until their soundings change."""
