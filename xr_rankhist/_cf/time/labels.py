"""The labels of time coordinates, as dates and as lengths of time."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.criteria import is_dated
from xr_rankhist._cf.time import calendars
from xr_rankhist._cf.time.calendars import DAY, MONTH, ONE_DAY, UNITS, YEAR, Dates, Length
from xr_rankhist._labelled.labels import in_memory
from xr_rankhist._limits import MAX_LEAD_YEARS
from xr_rankhist._messages import InputError, InputTypeError, InPython, invalid


def times_of(data: xr.DataArray, name: Hashable, local: bool = False) -> xr.Variable:
    """The labels of ``name``, which must be dates or plain year numbers.

    Dates with a time zone are in UTC, unless they are to keep their ``local`` day.
    """
    if name not in data.coords:
        raise InputError(f"Dim {name!r} has no coordinate. Give it dates, or year numbers.")
    labels = in_memory(data.coords.variables[name])
    if isinstance(labels.dtype, pd.DatetimeTZDtype):
        zoned = pd.DatetimeIndex(labels.data)
        utc = zoned.tz_convert(None)
        is_local = local and not utc.dropna().is_normalized
        return xr.Variable(labels.dims, (zoned.tz_localize(None) if is_local else utc).to_numpy())
    if is_dated(labels):
        return labels
    if name == "hdate" and all(len(str(label)) == 8 for label in labels.values.flat):
        dates = pd.to_datetime(labels.values.ravel().astype(str), format="%Y%m%d")
        return xr.Variable(labels.dims, dates.to_numpy().reshape(labels.shape))
    units = str(labels.attrs.get("units", "")).strip().lower()
    plain = labels.dtype.kind in "iuf" and units.removesuffix("s") in ("", "year", "yr", "1")
    if not plain or (np.abs(labels.values) > 9999).any():
        held = f"numbers in {units!r}" if units else f"{labels.dtype} labels"
        raise InputError(
            f"{name!r} must hold dates or year numbers, not {held}.",
            InPython("Decode it with xr.decode_cf, or convert it with pandas.to_datetime."),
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
    return bool(years.min() >= 1000 and years.max() <= 9999)


@dataclass(frozen=True)
class LeadTimes:
    """Lead times in their own unit, with 0 for the initialization."""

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
            raise InputError(f"Dim {name!r} has no coordinate. Give it the lead times.")
        labels = in_memory(data.coords.variables[name])
        first = labels.attrs.get("first_lead") if first is None else first
        if labels.dtype.kind == "m" and unit and np.asarray(first).dtype.kind in "iuf":
            # Older xarray decodes numbers in days to timedeltas when it opens them again.
            labels = labels / np.timedelta64(1, "s") / calendars.as_unit(unit, repr(name)).about
        if labels.dtype.kind == "m":
            offset = 0 if first is None else calendars.as_seconds(first, "first_lead")
            return cls(labels / np.timedelta64(1, "s") - offset, UNITS["second"], offset)
        if labels.dtype.kind not in "iuf":
            raise InputTypeError(f"{name!r} must hold numbers or timedeltas, not {labels.dtype}.")
        if first is not None and not (np.asarray(first).dtype.kind in "iuf" and np.isfinite(first)):
            raise invalid("first_lead", f"a number as in {name!r}", first)
        if counts_from_one(name):
            known, first = MONTH, 1 if first is None else first
        else:
            stated = labels.attrs.get("units") if unit is None else unit
            known = calendars.as_unit(stated, f"the lead times in {name!r}")
        if (np.abs(labels.values) > MAX_LEAD_YEARS * YEAR.about / known.about).any():
            raise InputError(
                f"The lead times in {name!r} go beyond {MAX_LEAD_YEARS:,} years. Check their unit, "
                "and mask any fill value."
            )
        periodic = known.about > DAY or (known == ONE_DAY and first is not None)
        offset = float(first or 0)
        return cls(labels.astype(np.float64) - offset, known, offset, periodic)

    @property
    def halves(self) -> bool:
        """Whether the labels are 0.5, 1.5, ..., the middles of the periods that they name."""
        return bool((self.amounts.values % 1 == 0.5).all())

    def after(self, inits: Dates, amounts: np.ndarray) -> Dates:
        """So many of the unit after the initializations; months go by the calendar."""
        return inits.plus(np.floor(amounts * self.unit.months), amounts * self.unit.seconds)


def counts_from_one(name: Hashable) -> bool:
    """Whether this is ECMWF's lead, whose 1 is the first whole month."""
    return str(name).lower() in ("forecastmonth", "leadtime_month")
