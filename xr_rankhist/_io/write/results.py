"""Write a result without harm to anything else."""

import json
import re
import shutil
import warnings
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._io.write import netcdf
from xr_rankhist._io.write.files import (
    endings_held,
    failures_named,
    require_replaceable,
    scratch_beside,
    written_whole,
)
from xr_rankhist._io.write.recognition import is_empty, is_store, opened_groups

# The Dataset of each group, with None for the root, which comes first.
Groups = dict[str | None, xr.Dataset]

# HDF5 keeps these names for itself, as NetCDF does those that begin with an underscore.
_RESERVED = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")
# xarray writes these for dates and timedeltas, and refuses to find them there already.
_OF_TIMES = ("units", "calendar", "dtype")


def require_place(path: Path, may_be_store: bool) -> None:
    """Refuse a folder that is no store, and a path that cannot be written."""
    place = path.expanduser().resolve()
    if place.is_dir() and not (may_be_store and (is_store(place) or is_empty(place))):
        raise ValueError(f"{str(path)!r} is a folder. Give the name of a file in it.")
    require_replaceable(path)
    with scratch_beside(place):
        pass  # only a trial shows whether the folder takes a file


def read(path: Path) -> dict[str, xr.Dataset]:
    """Each group of a result, in memory."""
    with opened_groups(path, decode_times=True) as groups:
        return {name: group.load() for name, group in groups.items()}


def rehearse(groups: Groups, target: Path) -> None:
    """Fail now, and not after the work, if these lazy results could not be saved."""
    place = target.expanduser().resolve()
    with scratch_beside(place) as scratch:
        blanks = {group: _blank(result) for group, result in groups.items()}
        with failures_named(target, draft := scratch / place.name):
            _write(blanks, draft, target.suffix)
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
    """One cell, with zeros in place of all that is lazy, so that nothing is read."""
    corner = result.isel({dim: slice(1) for dim in result.dims}).copy()
    for variable in corner.variables.values():
        if variable.chunks is not None:
            is_text = variable.dtype.kind == "O"
            variable.data = np.zeros(variable.shape, str if is_text else variable.dtype)
    return corner


def _write(groups: Groups, path: Path, suffix: str) -> None:
    plain = {group: _with_plain_attrs(result) for group, result in groups.items()}
    if suffix != ".zarr":
        netcdf.write(plain, path)
        return
    for group, result in plain.items():
        # Zarr's threads would write on, into a draft that was removed.
        with endings_held(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            result.to_zarr(path, group=group)


def _with_plain_attrs(data: xr.Dataset) -> xr.Dataset:
    """A copy without encoding, whose attrs are text, numbers or rows of them. The rest is JSON."""
    data = data.drop_encoding()
    data.attrs = _plain(data.attrs)
    for variable in data.variables.values():
        is_time = variable.dtype.kind in "mMO"
        kept = {k: v for k, v in variable.attrs.items() if not (is_time and k in _OF_TIMES)}
        variable.attrs = _plain(kept)
    return data


def _plain(attrs: Mapping[Any, Any]) -> dict[Hashable, Any]:
    return {_name(key): _value(value) for key, value in attrs.items()}


def _name(key: Hashable) -> str:
    name = re.sub(r"[/\x00-\x1f\x7f]", "_", str(key)).strip()[:60]
    return name if name[:1].isalnum() and name not in _RESERVED else f"attr_{name}"


def _value(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list
        array = np.asarray(None)
    if array.ndim > 1 or array.dtype.kind not in "biuf":
        return json.dumps(value, default=for_json, skipkeys=True)
    if array.dtype.kind == "b":
        return array.astype(np.int8)[()]
    return array.astype(np.float32)[()] if array.dtype == np.float16 else value


def for_json(value: Any) -> Any:
    """What JSON cannot hold, as a list, a number or text."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
