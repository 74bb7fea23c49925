"""ERA5 from the Copernicus Climate Data Store."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._io.sources.grib import MONTHLY_STEP_TYPES
from xr_rankhist._labelled.labels import in_memory
from xr_rankhist._labelled.xarray_internals import read_on_demand

# ERA5's final data, then ERA5T, which stands in for the latest months.
_RELEASES = ["1", "5"]


def _first_present(first: xr.Variable, second: xr.Variable, key: tuple[Any, ...]) -> np.ndarray:
    """Values of one variable, with their gaps filled from another."""
    values = in_memory(first[key]).values
    gaps = pd.isna(values)
    return np.where(gaps, in_memory(second[key]).values, values) if gaps.any() else values


def mend(data: xr.Dataset) -> xr.Dataset:
    """ERA5 as one series of dates."""
    return _monthly_stamps(_numbered_dates(_one_release(data)))


def _one_release(data: xr.Dataset) -> xr.Dataset:
    """Along a dim ``expver``, each release is blank where the other is not."""
    if "expver" not in data.variables:
        return data
    labels = [str(label).lstrip("0") for label in data.variables["expver"].values.ravel()]
    if not set(labels) <= set(_RELEASES):
        return data
    if "expver" not in data.dims:
        return data.drop_vars("expver")
    final = data.isel(expver=labels.index(min(labels)), drop=True)
    for name, variable in data.data_vars.variables.items():
        if variable.sizes.get("expver") == 2:
            first, second = (variable.isel(expver=labels.index(label)) for label in _RELEASES)
            final[name] = read_on_demand(first, functools.partial(_first_present, first, second))
    return final


def _numbered_dates(data: xr.Dataset) -> xr.Dataset:
    """Some of ERA5's monthly means run along a ``date`` of integers such as 19400101."""
    labels = data.variables.get("date")
    if labels is None or labels.dims != ("date",) or labels.dtype.kind != "i":
        return data
    dates = pd.to_datetime(labels.values.astype(str), format="%Y%m%d", errors="coerce")
    if dates.hasnans or (labels.values < 10**7).any():
        return data
    return data.assign_coords(date=("date", dates, {"standard_name": "time"}))


def _monthly_stamps(data: xr.Dataset) -> xr.Dataset:
    """Stamp ERA5's monthly means with the month's beginning, which some variables miss by hours."""
    stamps = data.variables.get("valid_time")
    if stamps is None or stamps.dims != ("valid_time",) or stamps.dtype.kind != "M":
        return data
    kinds = {variable.attrs.get("GRIB_stepType") for variable in data.data_vars.variables.values()}
    months = stamps.values.astype("M8[M]")
    is_early = (stamps.values - months <= np.timedelta64(1, "D")).all()
    if not kinds <= MONTHLY_STEP_TYPES or not is_early or len(set(months)) < len(months):
        return data
    return data.assign_coords(valid_time=("valid_time", months.astype(stamps.dtype), stamps.attrs))
