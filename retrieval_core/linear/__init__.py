"""Retrievals that are linear in Planck radiance, after Fritz: the coefficients F(k,j) and G(k,j)."""
