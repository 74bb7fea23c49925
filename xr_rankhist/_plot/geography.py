"""Find the horizontal coordinates of a map, and keep its longitudes in one piece."""

from collections.abc import Hashable
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Plane:
    """The coordinates along x and y of a map, and the dims that they span."""

    x: Hashable
    y: Hashable
    dims: list[Hashable]
    has_longitudes: bool
    is_on_earth: bool

    def stretch(self, data: xr.DataArray) -> float:
        """How much longer a unit of y is than one of x, in the middle of the map."""
        middle = (data[self.y].max() + data[self.y].min()) / 2 if self.is_on_earth else 0
        return 1 / max(float(np.cos(np.radians(middle))), 0.2)

    def shape(self, data: xr.DataArray) -> float:
        """The true height of the map, over its width."""
        east, north = data[self.x].values, data[self.y].values
        east = in_one_piece(east) if self.has_longitudes else east
        width, height = (float(np.nanmax(side) - np.nanmin(side)) or 1.0 for side in (east, north))
        return self.stretch(data) * height / width


def find_plane(data: xr.DataArray, x: Hashable = None, y: Hashable = None) -> Plane | None:
    """The map that ``data`` lies on, if there is one."""
    x, y = _find_axis(data, "longitude", x), _find_axis(data, "latitude", y)
    if x is None or y is None or x == y:
        return None
    dims = list(dict.fromkeys([*data[y].dims, *data[x].dims]))
    has_longitudes = _is_axis(data[x], "longitude")
    return Plane(x, y, dims, has_longitudes, has_longitudes and _is_axis(data[y], "latitude"))


def refuse_half_a_map(data: xr.DataArray) -> None:
    """One row or column of a grid could be meant as a thin map or as a scorecard."""
    for along, lost in (("longitude", "latitude"), ("latitude", "longitude")):
        points = [n for n, coord in data.coords.items() if not coord.ndim and _is_axis(coord, lost)]
        if points and _find_axis(data, along, None) is not None:
            raise ValueError(
                f"{listing(points)} is a single value, so there is no map. Select it with a list "
                f"to keep the map, or name two of the dims {listing(data.dims)} with x= and y=."
            )


def _is_axis(coord: xr.DataArray, axis: str) -> bool:
    """Whether this is the "longitude" or the "latitude"."""
    by_cf = coord.attrs.get("standard_name") == axis or coord.attrs.get("units") in _UNITS[axis]
    return by_cf or str(coord.name).lower() in _NAMES[axis]


def _find_axis(data: xr.DataArray, axis: str, given: Hashable | None) -> Hashable | None:
    """The numeric coordinate or dim to put along x (for "longitude") or y."""
    names = [name for name in dict.fromkeys([*data.dims, *data.coords]) if data[name].ndim]
    if given is not None:
        found = [name for name in names if name == given]
    else:
        found = [name for name in names if _is_axis(data[name], axis)]
        found += [name for name in names if str(name).lower() in _PROJECTED[axis]]
    return found[0] if found and data[found[0]].dtype.kind in "iuf" else None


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
