"""Planck, instruments, absorption, surface emission and the one transfer solver."""
