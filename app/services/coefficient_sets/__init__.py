"""Coefficient sets: chosen from the library, built once, stored, and served until their soundings change."""

from app.services.coefficient_sets.lookup import coefficients_for

__all__ = ["coefficients_for"]
