"""Recognise latitudes and longitudes, and measure with them."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

LATITUDE, LONGITUDE = "latitude", "longitude"
# Degrees by which a station may lie from its point on the coarsest grids in use.
WIDEST_CELL = 2.0

# The usual names of each axis, the compass point of its units, and its letter.
_AXES = {
    LATITUDE: (("lat", "latitude", "lats", "nav_lat"), "north", "y"),
    LONGITUDE: (("lon", "longitude", "lons", "long", "nav_lon"), "east", "x"),
}

# Dims of space that need no latitudes to be known.
_NAMES = (
    "station", "stations", "station_id", "site", "location", "point", "points", "cell", "ncells",
    "x", "y", "rlat", "rlon", "lat", "lon", "latitude", "longitude",
)  # fmt: skip


def axis_of(name: Hashable, coord: xr.Variable | None) -> str | None:
    """The axis that a dim or coordinate stands for by its name or attrs, if any."""
    if coord is not None and coord.dtype.kind not in "iuf":
        return None
    attrs = {} if coord is None else coord.attrs
    standard_name, units = str(attrs.get("standard_name", "")), str(attrs.get("units", ""))
    for axis, (names, point, letter) in _AXES.items():
        if str(name).lower() in names or standard_name == axis:
            return axis
        if not standard_name and units in (f"degrees_{point}", f"degree_{point}"):
            return axis
        if name == letter.upper() and _may_be_degrees(coord, axis):
            return axis
    return None


def find(data: xr.DataArray, axis: str, by_letter: bool = False) -> Hashable | None:
    """The dim or coordinate that is this axis. ``by_letter`` lets a bare x or y serve."""
    coords = data.coords.variables
    names = list(dict.fromkeys([*data.dims, *coords]))
    found = [name for name in names if axis_of(name, coords.get(name)) == axis]
    # Beside a lat, Y numbers the rows.
    found.sort(key=lambda name: (len(str(name)) == 1, name in coords and not coords[name].ndim))
    letter = _AXES[axis][2]
    if by_letter and letter in coords and _may_be_degrees(coords[letter], axis):
        found.append(letter)
    return found[0] if found else None


def _may_be_degrees(coord: xr.Variable | None, axis: str) -> bool:
    if coord is None or coord.dtype.kind not in "iuf" or "standard_name" in coord.attrs:
        return False
    if coord.chunks is not None or not str(coord.attrs.get("units", "deg")).startswith("deg"):
        return False
    low, high = (-90, 90) if axis == LATITUDE else (-180, 360)
    return bool(((coord.values >= low) & (coord.values <= high)).all())


def on_sphere(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """Points in space, a row each, whose distances are degrees of arc where they are small."""
    north, east = (np.radians(np.ravel(side), dtype=float) for side in (latitudes, longitudes))
    ring = np.cos(north)
    return np.degrees(np.stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)], -1))


def nearest(points: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each point is from the nearest of ``among``, and that row (-1: none)."""
    from scipy.spatial import KDTree

    rows, asked = np.flatnonzero(np.isfinite(among).all(-1)), np.isfinite(points).all(-1)
    distances, found = np.full(len(points), np.inf), np.full(len(points), len(rows))
    if rows.size and asked.any():
        distances[asked], found[asked] = KDTree(among[rows]).query(points[asked])
    return distances, np.append(rows, -1)[found]


def spacing(points: np.ndarray) -> np.ndarray:
    """How far each point is from the next one, up to the widest cell."""
    from scipy.spatial import KDTree

    distinct, back = np.unique(np.nan_to_num(points), axis=0, return_inverse=True)
    return KDTree(distinct).query(distinct, k=2)[0][back.ravel(), 1].clip(max=WIDEST_CELL)


def in_one_piece(longitudes: np.ndarray) -> np.ndarray:
    """Longitudes moved by whole turns, so that they begin east of their widest gap."""
    distinct = np.unique(longitudes[np.isfinite(longitudes)] % 360)
    if not distinct.size:
        return longitudes
    west = distinct[np.diff(distinct, prepend=distinct[-1] - 360).argmax()]
    return np.where(longitudes % 360 < west, 360, 0) + longitudes % 360


def position(cases: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The latitudes and longitudes, if there are both."""
    names = [find(cases, axis) for axis in (LATITUDE, LONGITUDE)]
    if not all(name in cases.coords for name in names):
        return None
    north, east = (_bare(cases, name) for name in names)
    return north, east


def space_dims(cases: xr.DataArray) -> list[Hashable]:
    """The dims that run over a grid or over stations."""
    names = [find(cases, axis) for axis in (LATITUDE, LONGITUDE)]
    spanned = {dim for name in names if name is not None for dim in cases[name].dims}
    return [dim for dim in cases.dims if dim in spanned or str(dim).lower() in _NAMES]


def _bare(cases: xr.DataArray, name: Hashable) -> xr.DataArray:
    """A coordinate's values, without labels, so that they line up by position."""
    coord = cases.coords.variables[name]
    return xr.DataArray(np.asarray(coord.values, np.float64), dims=coord.dims)
