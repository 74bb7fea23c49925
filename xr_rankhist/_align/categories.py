"""Turn the labels of observed categories into their places in the forecast's order."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.decode import plain
from xr_rankhist._cf.distributions import as_label, category_order
from xr_rankhist._cf.schema import Schema
from xr_rankhist._labelled.labels import positions_among
from xr_rankhist._messages import InputError, InPython, listing


def numbered(forecast: xr.DataArray, obs: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The probabilities from the lowest category up, and each observation as 0, 1, ... or NaN."""
    (dim,) = Schema.of(forecast).require_members()
    order = category_order(forecast[dim].values)
    forecast = forecast if (np.diff(order) > 0).all() else forecast.isel({dim: order})
    labels = pd.Index([as_label(label) for label in forecast[dim].values])
    if not labels.is_unique or labels.size < 2:
        raise InputError(
            f"{dim!r} must name two or more categories, each once; got {listing(labels)}."
        )
    if dim in obs.dims:
        raise InputError(
            f"The observations have the dim {dim!r}, but must hold the label of one category for "
            f"each case: {listing(labels)}.",
            InPython(f"For indicators of 0 and 1, use obs.idxmax({dim!r})."),
        )
    obs, find = plain(obs), partial(_places, labels=labels)
    lazy = obs.chunks is not None
    places = obs.data.map_blocks(find, meta=np.empty((0,) * obs.ndim)) if lazy else find(obs.values)
    sides = forecast.copy(deep=False), obs.copy(deep=False, data=places)
    for side in sides:  # percent and labels are on no common scale
        side.attrs = {key: value for key, value in side.attrs.items() if key != "units"}
    return sides


def _places(observed: np.ndarray, labels: pd.Index) -> np.ndarray:
    if observed.dtype.kind in "SO":
        observed = np.frompyfunc(as_label, 1, 1)(observed, out=np.empty(observed.shape, object))
    found = positions_among(observed, labels)
    unknown = pd.Series(observed[found < 0], dtype=object).dropna()
    if (unknown := unknown[unknown != ""]).size:
        raise InputError(
            f"The observations hold {unknown.iloc[0]!r}, which is none of the forecast's "
            f"categories: {listing(labels)}. Give the label of the observed category, and not "
            "the measured value."
        )
    return np.where(found < 0, np.nan, found)
