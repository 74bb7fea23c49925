"""What a variable measures and, for an amount of water or energy, over how long."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.bounds import bounds_of
from xr_rankhist._cf.criteria import Role, is_dated
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time.calendars import DAY
from xr_rankhist._cf.units.parse import Unit

_DESCRIPTIONS = ("standard_name", "long_name", "GRIB_name", "GRIB_cfName")

_WET_NAMES = re.compile(
    r"(tp|cp|lsp|sf|csf|lsf|ro|sro|ssro|pr|prc|prsn|prlr|rr|ppt|pcp|apcp|acpcp|prcp|prec[tcl]?"
    r"|prate|tprate|cprat|mtpr|crr|lsrr|mrros?|qpe|qpf|swe|snw)(\d+h?)?(_.*)?"
)
_WET_WORDS = re.compile(r"precip(?!itable)|(?<![a-z])rain(?!bow)|snow|run[-_ ]?off")
_DRY_WORDS = re.compile(
    r"temperature|albedo|density|index|anomal|probability|type|standardi|wave|heat.capacity"
)
# Depths and masses of water, without spaces or powers; and what else is measured in them.
_WET_UNITS = re.compile(r"(mm|kg/?m-?2)(/?(s|hr?|d|day|month)(-1)?)?")
_OTHER_WATER = re.compile(r"evap|soil|vapou?r|^(p?et?\d?|tcwv?|pwat|prw|iwv|sm|tws|ssh|sla)\b")

PINT_MONTH = 2_629_800  # seconds


def description(data: xr.DataArray) -> str:
    """The name and the descriptive attrs, in lower case."""
    return " ".join(map(str, [data.name, *(data.attrs.get(k, "") for k in _DESCRIPTIONS)])).lower()


def is_precipitation(data: xr.DataArray) -> bool:
    """Whether the name or the attrs say rain, snow or runoff; if only units speak, those do."""
    text = description(data)
    if _DRY_WORDS.search(text):
        return False
    names = (str(name).lower() for name in (data.name, data.attrs.get("GRIB_shortName")))
    if _WET_WORDS.search(text) or any(map(_WET_NAMES.fullmatch, names)):
        return True
    if data.attrs.keys() & {"standard_name", "GRIB_name"} or _OTHER_WATER.search(text):
        return False
    units = re.sub(r"[\s*^.]", "", str(data.attrs.get("units", "")).lower())
    return "precipitable" not in text and bool(_WET_UNITS.fullmatch(units))


def with_period(unit: Unit, data: xr.DataArray) -> tuple[Unit, str]:
    """The unit and its name. ECMWF's monthly means of accumulations are amounts a day."""
    name, attrs = repr(str(data.attrs["units"]).strip()), with_noted_period(data).attrs
    daily = attrs.get("GRIB_stepType") == "avgad" or attrs.get("accumulated_over") == "1 day"
    if daily and _is_amount(unit) and not _is_total(data):
        return replace(unit, scale=unit.scale / DAY, time=unit.time - 1), f"{name} (per day)"
    return unit, name


def with_noted_period(data: xr.DataArray) -> xr.DataArray:
    """``data`` with an attr for what ECMWF's older NetCDF files show only by monthly stamps."""
    # A sum by the user would have lost the packing.
    if data.name != "tp" or data.attrs.get("units") != "m" or "scale_factor" not in data.encoding:
        return data
    dates = _dates(data)
    if dates is None or dates.size < 2 or "GRIB_stepType" in data.attrs:
        return data
    monthly = ((dates.dt.day == 1) & (dates.dt.hour == 0)).all()
    return data.assign_attrs(accumulated_over="1 day") if monthly else data


def may_be_daily_mean(data: xr.DataArray, unit: Unit, period: Any) -> bool:
    """Whether a month's amount has ECMWF's units (m, J m-2), and no sign of being a total."""
    summed = data.attrs.get("matched_aggregate") == "sum"
    monthly = (period >= np.timedelta64(28, "D")).any()
    return bool(
        monthly and unit.scale == 1 and _is_amount(unit) and not (summed or _is_total(data))
    )


def _is_amount(unit: Unit) -> bool:
    return (unit.length, unit.mass, unit.time) in ((1, 0, 0), (0, 1, -2))


def _is_total(data: xr.DataArray) -> bool:
    return "sum" in str(data.attrs.get("cell_methods", ""))


def _dates(data: xr.DataArray) -> xr.DataArray | None:
    """The dates that the values stand for, if they are at hand."""
    schema = Schema.of(data, observed=True)
    name = next((name for name in schema.named(Role.VALID)), schema.axes.valid or schema.axes.init)
    coord = schema.coords.get(name)
    at_hand = coord is not None and coord.chunks is None and coord.size and is_dated(coord)
    return data.coords[name] if at_hand else None


def month_of(obs: xr.DataArray) -> xr.Variable | None:
    """The seconds in each observation's month, unless its stamp may close the month before."""
    dates = _dates(obs)
    if dates is None:
        return None
    if "bounds" in {**dates.attrs, **dates.encoding} and (dates.dt.day == 1).all():
        edges = bounds_of(obs).get(dates.name)
        if edges is None:
            return None
        dates = edges.isel({dim: 0 for dim in edges.dims if dim not in dates.dims})
    return dates.dt.days_in_month.variable.to_base_variable() * float(DAY)
