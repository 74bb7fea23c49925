"""Open the inputs lazily, and write a result without harm to anything else."""

import importlib.util
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._io.attributes import with_plain_attrs
from xr_rankhist._io.files import endings_held, scratch_beside, written_whole

# The packages that serve each format, any one of which will do, and the extra that has one.
_BACKENDS = {
    "Zarr": (("zarr",), "zarr"),
    "GRIB": (("cfgrib",), "grib"),
    "NetCDF-4": (("netCDF4", "h5netcdf"), "netcdf"),
}


def read(path: Path) -> xr.Dataset:
    """A NetCDF or GRIB file or a Zarr store, with lazy values and its coordinates loaded."""
    if not path.exists():
        raise FileNotFoundError(f"There is no file {str(path)!r}. Check the path.")
    options: dict[str, Any] = {}
    if path.is_dir():
        _require_backend("Zarr", path)
        options = {"engine": "zarr", "chunks": {}}
    else:
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"GRIB" or path.suffix.lower().startswith((".grib", ".grb")):
            _require_backend("GRIB", path)
            options = {"engine": "cfgrib", "indexpath": "", "decode_timedelta": True}
        elif start == b"\x89HDF":
            _require_backend("NetCDF-4", path)
        elif not start.startswith(b"CDF"):
            raise ValueError(f"{str(path)!r} is not NetCDF, Zarr or GRIB. Convert it to one.")
    try:
        dataset = xr.open_dataset(path, **{"chunks": "auto", **options})
    except NotImplementedError:  # dask cannot size the chunks of text
        dataset = xr.open_dataset(path, **{**options, "chunks": {}})
    except Exception as error:  # each backend has errors of its own
        raise OSError(f"Cannot read {str(path)!r}: {error}") from error
    for name in dataset.coords:
        dataset.variables[name].load()
    return dataset


def require_backend(target: Path) -> None:
    """Refuse a format that cannot be written here. SciPy always serves for NetCDF."""
    if target.suffix == ".zarr":
        _require_backend("Zarr", target)


def rehearse(result: xr.Dataset, target: Path) -> None:
    """Fail now, and not after the work, if this lazy result could not be saved."""
    corner = result.isel({dim: slice(1) for dim in result.dims})
    blank = corner.copy(data={name: np.zeros(v.shape, v.dtype) for name, v in corner.items()})
    place = target.expanduser().resolve()
    with scratch_beside(place) as scratch:
        _write(blank, scratch / place.name, target.suffix)
        free = shutil.disk_usage(scratch)
    # Zarr compresses, and some network file systems state no size.
    if target.suffix != ".zarr" and free.total and result.nbytes > free.free:
        raise OSError(
            f"The result needs {result.nbytes / 1e6:,.1f} MB, but only {free.free / 1e6:,.1f} MB "
            f"are free for {str(target)!r}. Choose another folder."
        )


def write(result: xr.Dataset, target: Path) -> None:
    """As Zarr if the name ends in .zarr, and else as NetCDF."""
    with written_whole(target) as draft:
        _write(result, draft, target.suffix)


def _write(result: xr.Dataset, path: Path, suffix: str) -> None:
    result = with_plain_attrs(result.drop_encoding())
    if suffix == ".zarr":
        with endings_held():  # Zarr's threads would write on, into a draft that was removed
            result.to_zarr(path)
    else:
        result.to_netcdf(path)


def _require_backend(kind: str, path: Path) -> None:
    packages, extra = _BACKENDS[kind]
    if not any(importlib.util.find_spec(package) for package in packages):
        raise ImportError(
            f"{str(path)!r} is {kind}, which needs the package {packages[0]}. Install it, or "
            f"this project's extra [{extra}]."
        )
