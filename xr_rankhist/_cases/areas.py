"""The dims of space, the area of each cell, and the regions that cells lie in."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_rankhist._cases import places

# Dims of space that need no latitudes to be known.
_NAMES = (
    "station", "stations", "station_id", "site", "location", "point", "points", "cell", "ncells",
    "x", "y", "rlat", "rlon", "lat", "lon", "latitude", "longitude",
)  # fmt: skip


def position(cases: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The latitudes and longitudes, if there are both."""
    names = [places.find(cases, axis) for axis in (places.LATITUDE, places.LONGITUDE)]
    if not all(name in cases.coords for name in names):
        return None
    north, east = (_bare(cases, name) for name in names)
    return north, east


def space_dims(cases: xr.DataArray) -> list[Hashable]:
    """The dims that run over a grid or over stations."""
    names = [places.find(cases, axis) for axis in (places.LATITUDE, places.LONGITUDE)]
    spanned = {dim for name in names if name is not None for dim in cases[name].dims}
    return [dim for dim in cases.dims if dim in spanned or str(dim).lower() in _NAMES]


def cell_areas(cases: xr.DataArray) -> xr.DataArray | None:
    """Weights in proportion to area. None for stations, and for grids without a position."""
    north, east = position(cases) or (None, None)
    if north is not None and east is not None and north.dims == east.dims:
        return _mesh_areas(north, east) if north.ndim == 2 and min(north.shape) > 1 else None
    name = places.find(cases, places.LATITUDE)
    if name not in cases.coords or cases[name].ndim != 1:
        return None
    north = _bare(cases, name)
    return north.copy(data=np.cos(np.radians(north.values)).clip(min=0))


def _mesh_areas(north: xr.DataArray, east: xr.DataArray) -> xr.DataArray:
    """The parallelogram between the neighbours of each point of a curved grid."""
    points = places.on_sphere(north.values, east.values).reshape(*north.shape, 3)
    areas = np.linalg.norm(np.cross(*np.gradient(points, axis=(0, 1))), axis=-1)
    known = np.isfinite(areas)  # ocean grids give no position on land
    return north.copy(data=np.where(known, areas, np.median(areas[known]) if known.any() else 1))


def in_box(
    north: xr.DataArray, east: xr.DataArray, box: tuple[float, float, float, float]
) -> xr.DataArray:
    """Whether each place lies in (south, north, west, east), edges included.

    The box runs eastwards from its west edge, so it may cross any meridian.
    """
    slack = 1e-4  # labels in float32 miss their decimals
    low, high, west, far = box
    width = 360 if far - west >= 360 else (far - west) % 360
    across = (east - west + slack) % 360 <= width + 2 * slack
    return (north >= low - slack) & (north <= high + slack) & across


def _bare(cases: xr.DataArray, name: Hashable) -> xr.DataArray:
    """A coordinate's values, without labels, so that they line up by position."""
    coord = cases.coords.variables[name]
    return xr.DataArray(np.asarray(coord.values, np.float64), dims=coord.dims)
