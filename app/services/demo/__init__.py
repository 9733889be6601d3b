"""The demonstration: invented weather, and what balloons and a satellite would have reported of it."""
