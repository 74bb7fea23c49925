"""Plumbing for xarray and dask: dims, labels, Datasets and blocks."""
