"""Y in memory, on disk or on Dask, its leading subspace, and its holes."""
