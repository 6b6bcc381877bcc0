"""Many scenarios of a study, on this machine or on a Dask cluster."""
