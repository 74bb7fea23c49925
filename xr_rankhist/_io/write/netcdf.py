"""Write NetCDF under the very lock that xarray reads it with.

``to_netcdf`` combines that lock with one for the file. Before xarray 2026.9.0, the two combinations
may take their parts in opposite orders, so that a writer and a reader wait for each other for ever.
"""

import importlib.util
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from xr_rankhist._labelled.xarray_internals import netcdf_lock


def write(groups: Mapping[str | None, xr.Dataset], path: Path) -> None:
    """Write the Dataset of each group. The root, whose key is None, comes first."""
    loaded = {group: data.compute() for group, data in groups.items()}  # reading needs the lock
    if importlib.util.find_spec("netCDF4") is None:  # the other engines read with a single lock
        for group, data in loaded.items():
            data.to_netcdf(path, "w" if group is None else "a", group=group)
        return

    import netCDF4

    with netcdf_lock(), netCDF4.Dataset(path, "w") as file:
        for group, data in loaded.items():
            own = file if group is None else file.createGroup(group)
            data.dump_to_store(xr.backends.NetCDF4DataStore(own, lock=False))
