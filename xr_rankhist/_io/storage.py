"""Write a result without harm to anything else."""

import importlib.util
import shutil
from pathlib import Path

import numpy as np
import xarray as xr

from xr_rankhist._io import formats
from xr_rankhist._io.attributes import with_plain_attrs
from xr_rankhist._io.files import endings_held, scratch_beside, written_whole

# The Dataset of each group, with None for the root, which comes first.
Groups = dict[str | None, xr.Dataset]


def require_backend(target: Path) -> None:
    """Refuse a format that cannot be written here. SciPy always serves for NetCDF."""
    if target.suffix == ".zarr":
        formats.require_backend("Zarr", target)


def holds_groups(target: Path) -> bool:
    """All formats do but NetCDF-3, which is SciPy's."""
    return target.suffix == ".zarr" or any(map(importlib.util.find_spec, ("netCDF4", "h5netcdf")))


def rehearse(groups: Groups, target: Path) -> None:
    """Fail now, and not after the work, if these lazy results could not be saved."""
    place = target.expanduser().resolve()
    with scratch_beside(place) as scratch:
        blanks = {group: _blank(result) for group, result in groups.items()}
        _write(blanks, scratch / place.name, target.suffix)
        disk = shutil.disk_usage(scratch)
    size = sum(result.nbytes for result in groups.values())
    # Zarr compresses, and some network file systems state no size.
    if target.suffix != ".zarr" and disk.total and size > disk.free:
        raise OSError(
            f"The result needs {size / 1e6:,.1f} MB, but only {disk.free / 1e6:,.1f} MB "
            f"are free for {str(target)!r}. Choose another folder."
        )


def write(groups: Groups, target: Path) -> None:
    """As Zarr if the name ends in .zarr, and else as NetCDF."""
    with written_whole(target) as draft:
        _write(groups, draft, target.suffix)


def _blank(result: xr.Dataset) -> xr.Dataset:
    corner = result.isel({dim: slice(1) for dim in result.dims})
    return corner.copy(data={name: np.zeros(v.shape, v.dtype) for name, v in corner.items()})


def _write(groups: Groups, path: Path, suffix: str) -> None:
    for group, result in groups.items():
        plain = with_plain_attrs(result.drop_encoding())
        if suffix == ".zarr":
            with endings_held():  # Zarr's threads would write on, into a draft that was removed
                plain.to_zarr(path, group=group)
        else:
            plain.to_netcdf(path, "w" if group is None else "a", group=group)
