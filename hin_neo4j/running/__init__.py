"""One run of a command: its options, its session, its timings and metadata, and its Dask scheduler."""
