"""The methods of McMillin (1991), which are trained on collocations."""
