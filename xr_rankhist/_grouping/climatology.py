"""Which starts share a climatology."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._align.space.labels import align_companion
from xr_rankhist._cf.axes import is_dated
from xr_rankhist._cf.units.conversion import is_precipitation
from xr_rankhist._checks import listing, warn
from xr_rankhist._labelled.options import Sharing

# The anomalies of n starts sum to 0, which ties their ranks together. That inflates the
# variance of the convexity by about 1 / (n - 1), too much for a test below this many.
FEWEST_YEARS = 5


@dataclass(frozen=True)
class Climatology:
    """The group of each start (-1: none), on the dims of the starts, and their description."""

    codes: xr.Variable
    description: str


def of_ranking(cases: xr.DataArray, sharing: Sharing, start: Hashable | None) -> Climatology:
    """The groups that ``climatology=`` asks for; by default, the calendar months of ``start``."""
    if sharing is None:
        return _by_month(cases, _required(cases, start))
    if not isinstance(sharing, xr.DataArray) and sharing in list(cases.dims):
        return _checked(_all_of(cases, [sharing]))
    labels, name = _labels(cases, sharing, "climatology")
    if labels.ndim != 1:
        raise ValueError(
            f"climatology must label the starts along one dim, but {name!r} lies along "
            f"{listing(labels.dims)}. Give climatology= their dim, or a part of their dates."
        )
    return _checked(Climatology(_codes(labels), name))


def of_values(data: xr.DataArray, dims: Sequence[Hashable], by: Sharing) -> Climatology:
    """The groups along ``dims`` that ``by=`` asks for; by default, a single one."""
    if by is None:
        for dates in (_dates(data, dim) for dim in dims):
            if dates is not None and _years_of_each_month(dates) > 1:
                warn(
                    f"The labels of {dates.name!r} fall in several months of several years, but "
                    "share one mean, so a bias that follows the season stays in and looks like too "
                    f"little spread. Give by='{dates.name}.month' for a mean in each month, or "
                    f"by={dates.dims[0]!r} to keep the single one."
                )
    if by is None or (not isinstance(by, xr.DataArray) and by in list(dims)):
        return _all_of(data, dims)
    labels, name = _labels(data, by, "by")
    if not labels.ndim or not set(labels.dims) <= set(dims):
        raise ValueError(
            f"by must label the values along {listing(dims)}, but {name!r} lies along "
            f"{listing(labels.dims)}. Every other dim has its own mean already."
        )
    codes = _codes(labels).set_dims({dim: data.sizes[dim] for dim in dims})
    return _checked(Climatology(codes, name))


def warn_of_differences(keyword: str, *sides: xr.DataArray) -> None:
    """Say that rain needs ratios, which ``keyword`` asks for."""
    if any(is_precipitation(side) and "anomaly_dim" not in side.attrs for side in sides):
        warn(
            "These look like amounts of rain, snow or runoff. Their differences from a mean are "
            "skewed and untie the dry cases, so that a calibrated forecast fails the tests. "
            f"Give {keyword}='ratio' instead."
        )


def _required(cases: xr.DataArray, start: Hashable | None) -> Hashable:
    if start is None or start not in cases.dims:
        raise ValueError(
            f"Anomalies need several starts, but none of {listing(cases.dims)} is known to hold "
            "them. Name their dim with climatology=."
        )
    return start


def _by_month(cases: xr.DataArray, start: Hashable) -> Climatology:
    dates = _dates(cases, start)
    years = 0 if dates is None else _years_of_each_month(dates)
    if dates is not None and years >= FEWEST_YEARS:
        return _checked(Climatology(_codes(dates.dt.month.variable), f"{dates.name}.month"))
    if dates is not None and years:
        warn(
            f"The starts cover most of their months in only {years} year{'s' * (years > 1)}, too "
            f"few for a climatology of each month ({FEWEST_YEARS} are needed), so all starts share "
            "one. A bias that follows the season then looks like too little spread. "
            f"Give climatology={start!r} to accept that, or climatology='{dates.name}.month'."
        )
    return _checked(_all_of(cases, [start]))


def _dates(data: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    """The dates along a dim: its own labels or, if those are none, its first dated coordinate."""
    for name in (dim, *data.coords):
        if name in data.coords and data[name].dims == (dim,) and data[name].size:
            labels = data[name].variable
            if labels.chunks is None and is_dated(labels):
                return data[name]
    return None


def _years_of_each_month(dates: xr.DataArray) -> int:
    """In how many years a typical start's month occurs; 0 if there is only one month."""
    parts = pd.DataFrame({"month": dates.dt.month.values, "year": dates.dt.year.values}).dropna()
    if parts["month"].nunique() < 2:
        return 0
    return int(parts.groupby("month")["year"].transform("nunique").median())


def _all_of(data: xr.DataArray, dims: Sequence[Hashable]) -> Climatology:
    codes = np.zeros([data.sizes[dim] for dim in dims], np.intp)
    return Climatology(xr.Variable(dims, codes), " ".join(map(str, dims)))


def _labels(data: xr.DataArray, sharing: Sharing, keyword: str) -> tuple[xr.Variable, str]:
    if isinstance(sharing, xr.DataArray):
        labels, name = align_companion(data, sharing, keyword), str(sharing.name or "labels")
    elif not isinstance(sharing, str):
        raise TypeError(
            f"{keyword} must be a name or a DataArray of labels, not {type(sharing).__name__}."
        )
    else:
        try:
            labels, name = data[sharing].variable, sharing
        except (AttributeError, KeyError, TypeError):
            raise ValueError(
                f"{keyword}={sharing!r} is no dim or coordinate of the cases, nor a part of their "
                f"dates. Choose from {listing(dict.fromkeys((*data.dims, *data.coords)))}, or add "
                "'.month' to one that holds dates."
            ) from None
    if labels.chunks is not None:
        raise ValueError(
            f"The labels in {keyword}= are lazy, but they shape the work. Load them first."
        )
    return labels, name


def _codes(labels: xr.Variable) -> xr.Variable:
    codes, _ = pd.factorize(np.ravel(labels.values))
    return xr.Variable(labels.dims, codes.reshape(labels.shape))


def _checked(climatology: Climatology) -> Climatology:
    """A start that is alone in its group has no anomaly."""
    codes, name = climatology.codes.values, climatology.description
    sizes = np.bincount(codes[codes >= 0])
    if codes.size and not (sizes > 1).any():
        raise ValueError(
            f"A climatology needs two or more starts, but by {name!r} no two share one. "
            "Use more starts, or wider groups."
        )
    if alone := int((sizes == 1).sum()):
        warn(
            f"By {name!r}, {alone} of the {codes.size} starts share a climatology with no other, "
            "so they have no anomaly and are left out."
        )
    return climatology
