"""Turn the labels of observed categories into their places in the forecast's order."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.decode import plain
from xr_rankhist._cf.distributions import as_label, category_order, flag_meanings
from xr_rankhist._cf.schema import Schema
from xr_rankhist._labelled.labels import positions_among
from xr_rankhist._messages import InputError, InPython, listing


def numbered(forecast: xr.DataArray, obs: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The probabilities from the lowest category up, and each observation as 0, 1, ... or NaN."""
    (dim,) = Schema.of(forecast).require_members()
    order = _order(forecast[dim], obs)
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
    meanings = flag_meanings(forecast[dim].attrs), flag_meanings(obs.attrs)
    obs, find = plain(obs), partial(_places, labels=labels, meanings=meanings)
    lazy = obs.chunks is not None
    places = obs.data.map_blocks(find, meta=np.empty((0,) * obs.ndim)) if lazy else find(obs.values)
    sides = forecast.copy(deep=False), obs.copy(deep=False, data=places)
    for side in sides:  # percent and labels are on no common scale
        side.attrs = {key: value for key, value in side.attrs.items() if key != "units"}
    return sides


def _order(labels: xr.DataArray, obs: xr.DataArray) -> np.ndarray:
    """An ordered categorical of pandas on either side says it outright."""
    for dtype in (labels.to_index().dtype, obs.dtype):
        if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
            places = dtype.categories.get_indexer(pd.Index(labels.values))
            if (places >= 0).all():
                return np.argsort(places)
    return category_order(labels.values)


def _key(label: Any, meanings: dict[Any, str]) -> Any:
    """What is left of a label however it is stored: as a code, as text or in single precision."""
    label = meanings.get(label, label)
    try:
        return np.float32(label)
    except (TypeError, ValueError):
        return " ".join(str(label).lower().replace("_", " ").split())


def _places(observed: np.ndarray, labels: pd.Index, meanings: tuple[dict, dict]) -> np.ndarray:
    if observed.dtype.kind in "SO":
        observed = np.frompyfunc(as_label, 1, 1)(observed, out=np.empty(observed.shape, object))
    found = positions_among(observed, labels)
    codes, others = pd.factorize(observed[found < 0])  # a missing label has the code -1
    known = {_key(label, meanings[0]): at for at, label in enumerate(labels)}
    known = {"": -1} | (known if len(known) == labels.size else {})
    places = []
    for label in others.tolist():
        if (key := _key(label, meanings[1])) not in known:
            raise InputError(
                f"The observations hold {label!r}, which is none of the forecast's "
                f"categories: {listing(labels)}. Give the label of the observed category, and not "
                "the measured value."
            )
        places.append(known[key])
    found[found < 0] = np.array([*places, -1])[codes]
    return np.where(found < 0, np.nan, found)
