"""One sounding, looked at closely: its parcels, its winds, and the surface air that a forecaster sees."""
