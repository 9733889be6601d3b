"""The software version, reported by /health and in every result's provenance."""

VERSION = "0.2.0"
