"""Statistics on bare arrays of counts. Nothing here knows xarray or dask."""
