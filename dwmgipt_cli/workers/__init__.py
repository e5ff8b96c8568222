"""Who does the tasks of the stream: this process, a pool of processes, or a Dask cluster."""
