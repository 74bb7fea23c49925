"""NumPy code for one block of cases. Nothing here knows xarray or dask.

The arrays of a block have one axis for each dim of the cases, of length 1 where
they are broadcast. A forecast has its member axes after those.
"""
