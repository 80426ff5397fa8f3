"""Maps: the Zarr folders that hold a run's results."""
