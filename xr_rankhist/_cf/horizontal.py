"""Measure with latitudes and longitudes."""

import numpy as np
import xarray as xr

from xr_rankhist._cf.schema import Schema

# Latitudes and longitudes.
Position = tuple[xr.Variable, xr.Variable]

# Degrees by which a station may lie from its point on the coarsest grids in use.
WIDEST_CELL = 2.0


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


def position(schema: Schema, by_letter: bool = False) -> Position | None:
    """The latitudes and longitudes as plain numbers, if there are both."""
    north, east = schema.position(by_letter)
    if north not in schema.coords or east not in schema.coords:
        return None
    return schema.degrees(north), schema.degrees(east)
