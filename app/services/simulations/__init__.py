"""The forward model, for a profile that a client gives or names."""
