"""Y in memory, on disk or on Dask: its checks, its coordinates, its tiles, its leading subspace and its holes."""
