"""Where independent tasks run: threads, or a Dask cluster."""
