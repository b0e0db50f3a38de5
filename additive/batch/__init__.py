"""From files to files: outputs, folders, resuming, Dask."""
