"""Retrievals against radiosondes, after Jastrow and Halem (1973), sections 5 and 9."""
