"""Statistics on bare arrays of counts. Nothing here knows xarray or dask.

``import scipy`` loads each of its subpackages on first use. Modules that load with the package
import even that much inside their functions.
"""
