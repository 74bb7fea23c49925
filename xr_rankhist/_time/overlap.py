"""How far apart the starts lie, and how many of them one forecast outlasts."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._time import axes
from xr_rankhist._time.calendars import DAY, MEAN_MONTH, Dates

_KEPT = ("GRIB_dataType", "GRIB_stepType", "GRIB_stepRange", "cell_methods")


def places(data: xr.DataArray, dim: Hashable) -> np.ndarray:
    """Each start's place in time, in units of the usual spacing: distinct integers from 0.

    They are in the order of ``dim``. Labels that are no times count as evenly spaced.
    """
    times = _times(data, dim)
    order = np.argsort(times, kind="stable")
    gaps = np.nan_to_num(np.diff(times[order]) / _spacing(times), nan=1)
    found = np.zeros(times.size, np.int64)
    found[order[1:]] = np.cumsum(np.maximum(np.round(gaps), 1))
    return found


def lead_steps(data: xr.DataArray, dim: Hashable) -> xr.Variable:
    """For each lead, the distance in ``places`` from which on two starts do not overlap."""
    try:
        leads = axes.Leads.of(data, axes.find(data, "lead_dim", None), None, yearly=False)
    except (TypeError, ValueError):
        return xr.Variable((), 1)
    if dim not in data.coords or not axes.is_dated(data[dim].variable):
        return xr.Variable((), 1)
    reach = leads.amounts.compute()
    if leads.period:
        reach = (reach + (12 if leads.period == "year" else 1)) * MEAN_MONTH
    steps = np.ceil(reach.values / _spacing(_times(data, dim)) - 1e-6)
    return xr.Variable(reach.dims, np.fmax(steps, 1).astype(np.int64))


def time_attrs(data: xr.DataArray, pooled: Collection[Hashable] = ()) -> dict[str, Any]:
    """The attrs with which a result that lacks the ``pooled`` dims is read like ``data``."""
    return {key: data.attrs[key] for key in _KEPT if key in data.attrs}


def _times(data: xr.DataArray, dim: Hashable) -> np.ndarray:
    """The starts in seconds, with months of equal length where they step by months."""
    if dim not in data.coords or not axes.is_dated(data[dim].variable):
        return np.arange(data.sizes[dim], dtype=np.float64)
    dates = Dates.of(data[dim].values)
    gaps = np.diff(np.unique(dates.seconds[dates.known]))
    return dates.month * MEAN_MONTH if (gaps >= 28 * DAY).all() else dates.seconds


def _spacing(times: np.ndarray) -> float:
    gaps = np.diff(np.unique(times[~np.isnan(times)]))
    return float(np.quantile(gaps, 0.5, method="lower")) if gaps.size else np.inf
