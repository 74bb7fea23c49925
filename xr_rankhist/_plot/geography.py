"""Find the horizontal coordinates of a map, and keep its longitudes in one piece."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_rankhist._checks import listing

_NAMES = {
    "longitude": ("lon", "longitude", "lons", "nav_lon", "tlong", "xlong"),
    "latitude": ("lat", "latitude", "lats", "nav_lat", "tlat", "xlat"),
}
_UNITS = {
    "longitude": ("degrees_east", "degree_east"),
    "latitude": ("degrees_north", "degree_north"),
}
_PROJECTED = {"longitude": ("x", "rlon"), "latitude": ("y", "rlat")}


def is_axis(coord: xr.DataArray, axis: str) -> bool:
    """Whether this is the "longitude" or the "latitude"."""
    by_cf = coord.attrs.get("standard_name") == axis or coord.attrs.get("units") in _UNITS[axis]
    return by_cf or str(coord.name).lower() in _NAMES[axis]


def find_axis(data: xr.DataArray, axis: str, given: Hashable | None) -> Hashable:
    """The coordinate or dim to put along x (for "longitude") or y."""
    names = [name for name in dict.fromkeys([*data.dims, *data.coords]) if data[name].ndim]
    if given is not None:
        found = [name for name in names if name == given]
    else:
        found = [name for name in names if is_axis(data[name], axis)]
        found += [name for name in names if str(name).lower() in _PROJECTED[axis]]
    if not found or data[found[0]].dtype.kind not in "iuf":
        raise ValueError(
            f"Found no numeric {axis if given is None else repr(given)} among {listing(names)}. "
            "Name the two coordinates of the map with x= and y=."
        )
    return found[0]


def in_one_piece(longitudes: np.ndarray) -> np.ndarray:
    """Longitudes shifted by whole turns, so that their widest gap lies outside the map."""
    distinct = np.unique(longitudes[np.isfinite(longitudes)])
    if distinct.size < 2:
        return longitudes
    gaps = np.diff(distinct)
    if gaps.max() <= 1.5 * (360 - np.ptp(distinct)) or np.ptp(distinct) >= 360:
        return longitudes
    west = distinct[gaps.argmax() + 1]
    shifted = np.where(longitudes < west, longitudes + 360, longitudes)
    return shifted - 360 * (west > 180)


def unwrapped(longitudes: np.ndarray) -> np.ndarray | None:
    """A mesh of longitudes without jumps; None if it has holes or goes round a pole."""
    mesh = longitudes.astype(np.float64)
    mesh[:, 0] = np.unwrap(mesh[:, 0], period=360)
    mesh = np.unwrap(mesh, period=360, axis=1)
    if not (np.isfinite(mesh).all() and (np.abs(np.diff(mesh, axis=0)) < 180).all()):
        return None
    return mesh - 360 * (mesh.min() > 180)


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """Edges halfway between centres, and as far again beyond the outer ones."""
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres.astype(np.float64), 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
