"""Open the inputs lazily, and write a result without harm to anything else."""

import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xr_rankhist._io.files import written_whole

# The packages that serve each format, any one of which will do, and the extra that has one.
_BACKENDS = {
    "Zarr": (("zarr",), "zarr"),
    "GRIB": (("cfgrib",), "grib"),
    "NetCDF-4": (("netCDF4", "h5netcdf"), "netcdf"),
}
_ZARR_MARKS = ("zarr.json", ".zgroup")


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


def check_target(target: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, a path that cannot or must not be written."""
    place = target.resolve()
    for source in (path.resolve() for path in inputs):
        same = place.exists() and source.exists() and place.samefile(source)
        if same or source in place.parents or place in source.parents:
            raise ValueError(f"{str(target)!r} would overwrite an input. Choose another path.")
    if not place.parent.is_dir():
        raise FileNotFoundError(f"The folder {str(target.parent)!r} does not exist. Create it.")
    is_store = target.suffix == ".zarr" and any((place / mark).exists() for mark in _ZARR_MARKS)
    if place.is_dir() and not is_store:
        raise ValueError(f"{str(target)!r} is a folder. Give the name of a file in it.")
    if target.suffix == ".zarr":
        _require_backend("Zarr", target)


def write(result: xr.Dataset, target: Path) -> None:
    """As Zarr if the name ends in .zarr, and else as NetCDF."""
    result = result.drop_encoding()
    with written_whole(target) as draft:
        if target.suffix == ".zarr":
            result.to_zarr(draft)
        else:
            result.to_netcdf(draft)


def _require_backend(kind: str, path: Path) -> None:
    packages, extra = _BACKENDS[kind]
    if not any(importlib.util.find_spec(package) for package in packages):
        raise ImportError(
            f"{str(path)!r} is {kind}, which needs the package {packages[0]}. Install it, or "
            f"this project's extra [{extra}]."
        )
