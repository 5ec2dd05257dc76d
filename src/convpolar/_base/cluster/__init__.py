"""Running on Dask. Nothing here is imported unless there is a client."""
