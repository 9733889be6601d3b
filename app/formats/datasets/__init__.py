"""xarray Datasets as requests, and requests as Datasets."""
