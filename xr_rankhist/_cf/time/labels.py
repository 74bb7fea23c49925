"""The labels of time coordinates, as dates and as lengths of time."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.axes import is_dated
from xr_rankhist._cf.time.calendars import DAY, MONTH, ONE_DAY, UNITS, YEAR, Dates, Length
from xr_rankhist._checks import listing
from xr_rankhist._labelled.labels import in_memory

MAX_LEAD_YEARS = 10_000

_SHORT_UNITS = {
    "yr": "year", "mon": "month", "d": "day", "h": "hour", "hr": "hour", "min": "minute",
    "s": "second", "sec": "second",
}  # fmt: skip


def spread(labels: xr.Variable, sizes: Mapping[Hashable, int]) -> np.ndarray:
    """The labels along all these dims."""
    return labels.set_dims(dict(sizes)).values


def times_of(data: xr.DataArray, name: Hashable) -> xr.Variable:
    """The labels of ``name``, which must be dates or plain year numbers."""
    if name not in data.coords:
        raise ValueError(f"Dim {name!r} has no coordinate. Give it dates, or year numbers.")
    labels = in_memory(data.coords.variables[name])
    if isinstance(labels.dtype, pd.DatetimeTZDtype):
        return xr.Variable(labels.dims, pd.DatetimeIndex(labels.data).tz_convert(None).to_numpy())
    if is_dated(labels):
        return labels
    if name == "hdate" and all(len(str(label)) == 8 for label in labels.values.flat):
        dates = pd.to_datetime(labels.values.ravel().astype(str), format="%Y%m%d")
        return xr.Variable(labels.dims, dates.to_numpy().reshape(labels.shape))
    units = str(labels.attrs.get("units", "")).strip().lower()
    plain = labels.dtype.kind in "iuf" and units.removesuffix("s") in ("", "year", "yr", "1")
    if not plain or (np.abs(labels.values) > 9999).any():
        held = f"numbers in {units!r}" if units else f"{labels.dtype} labels"
        raise ValueError(
            f"{name!r} must hold dates or year numbers, not {held}. "
            "Decode it with xr.decode_cf, or convert it with pandas.to_datetime."
        )
    return labels


def holds_times(data: xr.DataArray, name: Hashable) -> bool:
    """Whether ``name`` holds dates, or numbers that can hardly be anything but years."""
    labels = data.coords.variables.get(name)
    if labels is None or name == "hdate" or is_dated(labels):
        return labels is not None
    if labels.dtype.kind not in "iuf" or not labels.size:
        return False
    years = in_memory(labels).values
    return bool(((years >= 1000) & (years <= 9999)).all())


def as_unit(stated: object, what: str) -> Length:
    """The unit of time that a text stands for."""
    text = str(stated).strip().lower()
    for spelling in (text, text.removesuffix("s")):
        if (unit := _SHORT_UNITS.get(spelling, spelling)) in UNITS:
            return UNITS[unit]
    problem = "There is no unit" if stated is None else f"Unknown unit {stated!r}"
    valid = listing([f"{unit}s" for unit in UNITS])
    raise ValueError(f"{problem} for {what}. Give lead_unit=, as one of {valid}.")


def as_length(text: object) -> Length | None:
    """The length in a text such as "3 months"; None if it gives none."""
    count, _, unit = str(text).partition(" ")
    try:
        return as_unit(unit, "").times(float(count)) if 0 < float(count) < np.inf else None
    except ValueError:
        return None


def as_seconds(value: Any, name: str) -> float:
    """A duration that the user gave. A bare number has no unit, and is refused."""
    value = value.values[()] if isinstance(value, xr.DataArray) else value
    seconds = np.nan
    if np.asarray(value).dtype.kind in "mOU" and not str(value).replace(".", "").isdigit():
        try:
            seconds = pd.Timedelta(value).total_seconds()
        except (TypeError, ValueError):
            seconds = np.nan
    if not seconds >= 0:
        raise ValueError(f"{name} must be a timedelta of zero or more, like '5min'; got {value!r}.")
    return seconds


@dataclass(frozen=True)
class Leads:
    """Leads in their own unit, with 0 for the start."""

    amounts: xr.Variable
    unit: Length
    # The label of lead 0.
    first: float = 0
    # Whether a lead names a whole unit, as those in months do, and not a point in time.
    periodic: bool = False

    @classmethod
    def of(cls, data: xr.DataArray, name: Hashable, unit: str | None, first: Any) -> Self:
        """Read a lead coordinate. ``unit`` and ``first`` override its attrs."""
        if name not in data.coords:
            raise ValueError(f"Dim {name!r} has no coordinate. Give it the leads.")
        labels = in_memory(data.coords.variables[name])
        first = labels.attrs.get("first_lead") if first is None else first
        if labels.dtype.kind == "m":
            offset = 0 if first is None else as_seconds(first, "first_lead, for these leads,")
            return cls(labels / np.timedelta64(1, "s") - offset, UNITS["second"], offset)
        if labels.dtype.kind not in "iuf":
            raise TypeError(f"{name!r} must hold numbers or timedeltas, not {labels.dtype}.")
        if first is not None and not (np.asarray(first).dtype.kind in "iuf" and np.isfinite(first)):
            raise ValueError(f"first_lead must be a number like those in {name!r}; got {first!r}.")
        if counts_from_one(name):
            known, first = MONTH, 1 if first is None else first
        else:
            stated = labels.attrs.get("units") if unit is None else unit
            known = as_unit(stated, f"the leads in {name!r}")
        if (np.abs(labels.values) > MAX_LEAD_YEARS * YEAR.about / known.about).any():
            raise ValueError(
                f"The leads in {name!r} go beyond {MAX_LEAD_YEARS:,} years. Check their unit, and "
                "mask any fill value."
            )
        periodic = known.about > DAY or (known == ONE_DAY and first is not None)
        offset = float(first or 0)
        return cls(labels.astype(np.float64) - offset, known, offset, periodic)

    @property
    def halves(self) -> bool:
        """Whether the labels are 0.5, 1.5, ..., the middles of the periods that they name."""
        return bool((self.amounts.values % 1 == 0.5).all())

    def after(self, starts: Dates, amounts: np.ndarray) -> Dates:
        """So many of the unit after the starts; months go by the calendar."""
        return starts.plus(np.floor(amounts * self.unit.months), amounts * self.unit.seconds)


def counts_from_one(name: Hashable) -> bool:
    """Whether this is ECMWF's lead, whose 1 is the first whole month."""
    return str(name).lower() in ("forecastmonth", "leadtime_month")
