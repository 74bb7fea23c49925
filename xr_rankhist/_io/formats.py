"""Tell a file's format by its content, and have xarray open it without reading values."""

import importlib.util
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from xr_rankhist._io import damage, sources, tables, truncation

# The packages that read each format, any one of which will do, and the extra that has one.
_BACKENDS = {
    "Zarr": (("zarr",), "zarr"),
    "GRIB": (("cfgrib",), "grib"),
    "NetCDF-4": (("netCDF4", "h5netcdf"), "netcdf"),
}
_SIGNATURES = {b"GRIB": "GRIB", b"\x89HDF": "NetCDF-4", b"CDF": "NetCDF-3"}
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b", b"BZh")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
# These are cfgrib's (xarray_plugin.CfGribBackend), and the other formats have no use for them.
_CFGRIB_OPTIONS = (
    "filter_by_keys", "time_dims", "read_keys", "extra_coords", "coords_as_attributes", "squeeze",
    "encode_cf", "values_dtype", "indexpath", "errors",
)  # fmt: skip


class _DateDecoder(xr.coders.CFDatetimeCoder):
    """xarray's decoder, after each source has seen to the units that xarray would refuse."""

    def decode(self, variable: xr.Variable, name: Hashable = None) -> xr.Variable:
        return super().decode(sources.apply("decode", variable), name)


def read(path: str, options: Mapping[str, Any]) -> list[xr.Dataset]:
    """What a file holds, lazy and not chunked. GRIB gives a Dataset for each kind of field."""
    kind = _kind(path, options.get("engine"))
    if kind in _BACKENDS:
        require_backend(kind, path)
    options = {**options, **(options.get("backend_kwargs") or {}), "backend_kwargs": None}
    for_grib = {name: options.pop(name) for name in _CFGRIB_OPTIONS if name in options}
    options = {"cache": False, **options}
    with damage.opening(path):
        if kind == "GRIB":
            from xr_rankhist._io import grib

            return grib.read(path, for_grib, options)
        if kind == "NetCDF-3":
            truncation.check_classic_netcdf(path)
        if kind == "Zarr":
            options.setdefault("engine", "zarr")
        if options.get("decode_cf", True) and not {"use_cftime", "decode_times"} & options.keys():
            options["decode_times"] = _DateDecoder()
            # xarray's default. Some versions warn unless it is spelled out, but lead times are
            # understood whether they are decoded or not.
            options.setdefault("decode_timedelta", xr.coders.CFTimedeltaCoder("ns"))
        return [xr.open_dataset(path, **options)]


def is_address(path: str) -> bool:
    """Whether this names a server or a bucket, which is xarray's to reach."""
    return "://" in path


def has_backend(kind: str) -> bool:
    """Whether a package for this format is installed."""
    return any(map(importlib.util.find_spec, _BACKENDS[kind][0]))


def require_backend(kind: str, path: str | os.PathLike[str]) -> None:
    """Refuse a format for which no package is installed."""
    packages, extra = _BACKENDS[kind]
    if not has_backend(kind):
        raise ImportError(
            f"{str(path)!r} is {kind}, which needs the package {packages[0]}. Install it, or "
            f"this project's extra [{extra}]."
        )


def _kind(path: str, engine: object) -> str | None:
    """The format, or None where xarray is to find it."""
    place = Path(path)
    if is_address(path):
        if engine is None and tables.is_named_as_table(path):
            raise tables.refusal(repr(path))
        return "Zarr" if place.suffix == ".zarr" else None
    if place.is_dir():
        if not any((place / mark).exists() for mark in _ZARR_MARKS):
            if tables.is_table(path):
                raise tables.refusal(repr(path))
            raise ValueError(
                f"{path!r} is a folder but no Zarr store. Name its files, as in "
                f"{str(place / '*.nc')!r}."
            )
        return "Zarr"
    if not place.is_file():
        raise ValueError(f"{path!r} is a pipe or a device. Save its data in a file.")
    with place.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise OSError(f"{path!r} is empty. Fetch it again.")
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    if engine not in (None, "cfgrib"):
        return None
    # A bulletin's heading may come before the first message.
    is_grib = engine or place.suffix.lower().startswith((".grib", ".grb"))
    if not is_grib and tables.is_table(path):
        raise tables.refusal(repr(path))
    if head.startswith(_ARCHIVES):
        raise ValueError(f"{path!r} is an archive, whatever its name says. Unpack it first.")
    if is_grib:
        return "GRIB"
    raise ValueError(f"{path!r} is not NetCDF, Zarr or GRIB. Convert it to one.")
