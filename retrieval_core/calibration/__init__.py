"""Radiance adjustment, limb correction and transmittance tuning."""
