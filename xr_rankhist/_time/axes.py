"""Find the start, lead and time axes, and read their labels."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._checks import listing

# The CF standard name of each axis, and its usual names, from the surest down.
_AXES = {
    "init_dim": (
        "forecast_reference_time",
        ("init", "s", "sdate", "indexing_time", "init_time", "start", "forecast_reference_time"),
        ("time",),
    ),
    "lead_dim": (
        "forecast_period",
        ("lead", "step", "l", "leadtime", "lead_time", "forecastmonth", "forecast_period"),
        (),
    ),
    "time_dim": ("time", ("time", "valid_time"), ("t", "date", "year")),
}

_SECONDS = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}
_SHORT_UNITS = {
    "yr": "year", "mon": "month", "d": "day", "h": "hour", "hr": "hour", "min": "minute",
    "s": "second", "sec": "second",
}  # fmt: skip
_UNITS = ("year", "month", *_SECONDS)


def candidates(data: xr.DataArray, axis: str, among: Sequence[Hashable]) -> list[Hashable]:
    """The names that look most like this axis."""
    standard_name, usual, vague = _AXES[axis]
    by_cf = [
        name
        for name in among
        if name in data.coords and data.coords[name].attrs.get("standard_name") == standard_name
    ]
    by_name = ([n for n in among if str(n).lower() in names] for names in (usual, vague))
    return next((found for found in (by_cf, *by_name) if found), [])


def start_dim(data: xr.DataArray, among: Sequence[Hashable] | None = None) -> Hashable | None:
    """The dim, of all or of those ``among``, along which forecasts are issued."""
    dims = [dim for dim in (data.dims if among is None else among) if dim != lead_dim(data)]
    found = [dim for dim in dims if dim == "hdate"] or candidates(data, "init_dim", dims)
    found = found or candidates(data, "time_dim", dims)
    found = found or [dim for dim in dims if dim in data.coords and is_dated(data[dim].variable)]
    return found[0] if len(found) == 1 else None


def lead_dim(data: xr.DataArray) -> Hashable | None:
    """The dim of the leads."""
    found = candidates(data, "lead_dim", data.dims)
    found = found or [d for d in data.dims if d in data.coords and data[d].dtype.kind == "m"]
    return found[0] if len(found) == 1 else None


def find(data: xr.DataArray, axis: str, given: Hashable | None, taken: Hashable = None) -> Hashable:
    """The dim that is this axis or, for a forecast, the scalar that selection left of it."""
    dims = [dim for dim in data.dims if dim != taken]
    scalars = [name for name, coord in data.coords.items() if not coord.ndim and name != taken]
    side = "observations" if axis == "time_dim" else "forecast"
    if side == "observations":
        scalars = []
    if given is not None:
        found = [given] if given in (*dims, *scalars) else []
    else:
        found = candidates(data, axis, dims) or candidates(data, axis, scalars)
        if not found and side == "observations":
            found = [dim for dim in dims if is_dated(data[dim].variable)]
    if len(found) != 1:
        problem = f"{axis}={given!r} is not" if given is not None else f"Found no {axis}"
        if found:
            problem = f"Each of {listing(found)} could be the {axis}"
        raise ValueError(
            f"{problem} among the dims of the {side}: {listing(data.dims)}. Name it with {axis}=."
        )
    return found[0]


def is_dated(labels: xr.Variable) -> bool:
    """Whether the labels are datetime64 or cftime dates. Lazy objects are taken to be."""
    if labels.dtype != object or labels.chunks is not None:
        return labels.dtype.kind in "MO"
    present = labels.values[~pd.isna(labels.values)]
    return all(hasattr(label, "timetuple") for label in present[:1])


def times_of(data: xr.DataArray, name: Hashable) -> xr.Variable:
    """The labels of ``name``, which must be dates or plain year numbers."""
    if name not in data.coords:
        raise ValueError(f"Dim {name!r} has no coordinate. Give it dates, or year numbers.")
    labels = data.coords[name].variable.to_base_variable()
    if isinstance(labels.dtype, pd.DatetimeTZDtype):
        return xr.Variable(labels.dims, data.get_index(name).tz_convert(None).to_numpy())
    if is_dated(labels):
        return labels
    units = str(labels.attrs.get("units", "")).strip().lower()
    plain = labels.dtype.kind in "iuf" and units.removesuffix("s") in ("", "year", "yr", "1")
    if not plain or (labels.chunks is None and (np.abs(labels.values) > 9999).any()):
        held = f"numbers in {units!r}" if units else f"{labels.dtype} labels"
        raise ValueError(
            f"{name!r} must hold dates or year numbers, not {held}. "
            "Decode it with xr.decode_cf, or convert it with pandas.to_datetime."
        )
    return labels


@dataclass(frozen=True)
class Leads:
    """Leads as whole calendar months, if ``period`` is "month" or "year", or else as seconds."""

    amounts: xr.Variable
    period: str | None
    # Leads of 0.5, 1.5, ... days name whole days, also for a start at noon: the seconds by
    # which they lie beyond the start's own hour.
    overshoot: xr.Variable | None = None

    @classmethod
    def of(cls, forecast: xr.DataArray, name: Hashable, unit: str | None, yearly: bool) -> Self:
        """Read the lead coordinate. Where starts are year numbers, so are bare leads."""
        if name not in forecast.coords:
            raise ValueError(f"Dim {name!r} has no coordinate. Give it the leads.")
        labels = forecast.coords[name].variable.to_base_variable()
        if labels.dtype.kind == "m":
            return cls(labels / np.timedelta64(1, "s"), None)
        if labels.dtype.kind not in "iuf":
            raise TypeError(f"{name!r} must hold numbers or timedeltas, not {labels.dtype}.")
        amounts = labels.astype(np.float64)
        if is_forecast_month(name):
            return cls(amounts - 1, "month")
        stated = labels.attrs.get("units", "years" if yearly else None) if unit is None else unit
        known = as_unit(stated, f"the leads in {name!r}")
        if known == "day":
            overshoot = (amounts % 1 == 0.5).all() * (_SECONDS[known] / 2)
            return cls(amounts * _SECONDS[known], None, overshoot)
        if known in _SECONDS:
            return cls(amounts * _SECONDS[known], None)
        return cls(amounts // 1 * (12 if known == "year" else 1), known)


def is_forecast_month(name: Hashable) -> bool:
    """Whether this is ECMWF's lead, which counts months from 1."""
    return str(name).lower() == "forecastmonth"


def as_unit(stated: object, what: str) -> str:
    """The unit of time that a text stands for."""
    text = str(stated).strip().lower()
    for spelling in (text, text.removesuffix("s")):
        if (unit := _SHORT_UNITS.get(spelling, spelling)) in _UNITS:
            return unit
    problem = "There is no unit" if stated is None else f"Unknown unit {stated!r}"
    valid = listing([f"{unit}s" for unit in _UNITS])
    raise ValueError(f"{problem} for {what}. Give lead_unit=, as one of {valid}.")
