"""Line up the labels of two arrays without touching their values."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._checks import listing, warn


def align_observations(
    forecast: xr.DataArray, obs: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both sides at the forecast's labels that have an observation, in the forecast's order."""
    losses = []
    for dim in (dim for dim in forecast.dims if dim in obs.dims):
        found = _positions(forecast, obs, dim, "observations")
        if found is None:
            continue
        lost = int((found < 0).sum())
        if lost and lost == found.size:
            raise ValueError(_no_overlap(dim, forecast.indexes[dim], obs.indexes[dim]))
        if lost:
            hint = _longitude_hint(dim, forecast.indexes[dim], obs.indexes[dim])
            losses.append(f"{lost} of {found.size} along {dim!r}{hint}")
            forecast = _take(forecast, dim, np.flatnonzero(found >= 0))
        obs = _take(obs, dim, found[found >= 0])
    if losses:
        warn(f"Forecast labels with no observation are left out: {'; '.join(losses)}.")
    return forecast, obs


def select_scalars(cases: xr.DataArray, other: xr.DataArray, name: str) -> xr.DataArray:
    """Select from ``other`` along each dim that ``cases`` has narrowed to one label."""
    for dim in other.dims:
        label = cases.coords.variables.get(dim)
        if label is None or label.ndim or label.chunks is not None or dim not in other.indexes:
            continue
        wanted = label.set_dims(str(dim)).to_index()
        (found,) = _look_up(wanted, other.indexes[dim], dim, name)
        if found < 0:
            raise ValueError(_no_overlap(dim, wanted, other.indexes[dim], name))
        other = other.isel({dim: found})
    return other


def align_companion(cases: xr.DataArray, other: xr.DataArray, name: str) -> xr.Variable:
    """Weights, strata and the like at the labels of ``cases``, all of which they must cover."""
    other = select_scalars(cases, other, name)
    if extra := [dim for dim in other.dims if dim not in cases.dims]:
        raise ValueError(
            f"{name} has the dim {listing(extra)}, but may only vary along "
            f"{listing(cases.dims)}. Rename that dim, or select along it."
        )
    for dim in other.dims:
        found = _positions(cases, other, dim, name)
        if found is None:
            continue
        if (found < 0).any():
            raise ValueError(
                f"{name} lacks {(found < 0).sum()} of the {found.size} labels along {dim!r}, "
                f"such as {cases.indexes[dim][found < 0][0]}. Cover them all, or use reindex_like."
            )
        other = _take(other, dim, found)
    return other.variable


def _positions(
    cases: xr.DataArray, other: xr.DataArray, dim: Hashable, name: str
) -> np.ndarray | None:
    """Where each label of ``cases`` is in ``other`` (-1: nowhere), or None if they line up."""
    if dim not in cases.xindexes or dim not in other.xindexes:
        if cases.sizes[dim] != other.sizes[dim]:
            raise ValueError(
                f"Dim {dim!r} has length {cases.sizes[dim]}, but {other.sizes[dim]} in {name}, "
                "and no labels to pair by. Give both sides a coordinate, or equal lengths."
            )
        return None
    wanted, offered = cases.get_index(dim), other.get_index(dim)
    return None if wanted.equals(offered) else _look_up(wanted, offered, dim, name)


def _look_up(wanted: pd.Index, offered: pd.Index, dim: Hashable, name: str) -> np.ndarray:
    if isinstance(wanted, pd.MultiIndex) and set(wanted.names) == set(offered.names):
        offered = offered.reorder_levels(wanted.names)
    first = np.flatnonzero(~offered.duplicated())
    distinct = offered[first]
    try:
        found = distinct.get_indexer(wanted)
    except TypeError:  # dates of different calendars
        found = np.full(len(wanted), -1)
    kinds = {wanted.dtype.kind, offered.dtype.kind}
    if (found < 0).any() and "f" in kinds and kinds <= set("fiu"):
        found = np.where(found < 0, _nearly_equal(wanted, distinct), found)
    found = np.append(first, -1)[found]
    repeated = offered.duplicated(keep=False)[found[found >= 0]]
    if repeated.any():
        if len(wanted) == len(offered) and (offered[found] == offered).all() and found.min() >= 0:
            return np.arange(len(wanted))
        raise ValueError(
            f"The label {offered[found[found >= 0][repeated][0]]} is repeated along {dim!r} in "
            f"{name}, so its pairing is ambiguous. Use drop_duplicates({dim!r}), or give both "
            "sides the same labels in the same order."
        )
    return found


def _nearly_equal(wanted: pd.Index, offered: pd.Index) -> np.ndarray:
    """Positions of labels equal to float32 precision, and far closer than their neighbours."""
    left, right = wanted.to_numpy(np.float64), offered.to_numpy(np.float64)
    order = np.argsort(right)[: np.isfinite(right).sum()]
    if not order.size:
        return np.full(left.size, -1)
    tolerance = np.finfo(np.float32).eps * np.abs(right[order]).max()
    for side in (left, right):
        gaps = np.diff(np.unique(side[np.isfinite(side)]))
        tolerance = min(tolerance, gaps.min(initial=np.inf) / 10)
    nearest = pd.Index(right[order]).get_indexer(left, method="nearest", tolerance=tolerance)
    return np.append(order, -1)[nearest]


def _take(data: xr.DataArray, dim: Hashable, positions: np.ndarray) -> xr.DataArray:
    """Select positions, as a view if they are evenly spaced."""
    steps = np.unique(np.diff(positions)) if positions.size > 1 else np.ones(1, int)
    if positions.size and steps.size == 1 and steps[0]:
        stop = int(positions[-1] + np.sign(steps[0]))
        return data.isel({dim: slice(int(positions[0]), None if stop < 0 else stop, int(steps[0]))})
    return data.isel({dim: positions})


def _no_overlap(
    dim: Hashable, wanted: pd.Index, offered: pd.Index, name: str = "observations"
) -> str:
    return (
        f"No forecast label along {dim!r} is in the {name}: the forecast has {_span(wanted)}, "
        f"the {name} {_span(offered)}{_longitude_hint(dim, wanted, offered)}. "
        "Put both on the same labels; .rankhist.match(obs) does so for times."
    )


def _span(index: pd.Index) -> str:
    if not len(index):
        return "no labels"
    try:
        return f"{index.min()} to {index.max()} ({index.dtype})"
    except TypeError:  # labels without an order
        return f"{index[0]} to {index[-1]}"


def _longitude_hint(dim: Hashable, wanted: pd.Index, offered: pd.Index) -> str:
    if not (len(offered) and {wanted.dtype.kind, offered.dtype.kind} <= set("fiu")):
        return ""
    left, right = wanted.to_numpy(np.float64), offered.to_numpy(np.float64)
    shifted = np.isin(np.round(np.append(left + 360, left - 360), 3), np.round(right, 3)).any()
    straddle = min(left.min(), right.min()) < 0 and max(left.max(), right.max()) > 180
    if straddle and (shifted or "lon" in str(dim).lower()):
        return " (one side counts longitudes 0..360 and the other -180..180; take both % 360)"
    return ""
