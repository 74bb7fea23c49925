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
from xr_rankhist._cf.units.parse import Unit, parse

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

_FROZEN = re.compile(r"snow|(?<![a-z])ice(?![a-z])")
_THICKNESS = re.compile(r"depth|thick|height")
_AS_WATER = re.compile(r"lwe|swe(?![a-z])|water.?eq|of.water|liquid|(?<![a-z])w\.?e\b|kg")
# Fresh snow is measured in these, and its water in millimetres.
_UNITS_OF_SNOW = re.compile(r"(cm|centimet\w+)\b.*")
_SALINITY = re.compile(r"salinity|^(so|sos|sss|p?sal|salt|salin)\b")
_SALT_BY_MASS = re.compile(r"(absolute|preformed|reference).salinity")
# Practical salinity is near 35 under all of these, as it is under 1e-3.
_UNITS_OF_SALINITY = re.compile(r"1(\.0?)?|psu|pss(-?78)?|ppt|‰|dimensionless|unitless", re.I)
_DIFFERENCE = re.compile(
    r"difference|depression|diurnal.*range|temperature.range|^dtr\b|change.over.time"
    r"|standard.(error|deviation)|: range"
)

PINT_MONTH = 2_629_800  # seconds
_WATER_DENSITY = 1000.0
_TRACE = 1e-4  # metres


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


def stated_units(data: xr.DataArray) -> str:
    """The text of the units; empty if there is none."""
    return str(data.attrs.get("units", "")).strip()


def as_depth(unit: Unit) -> Unit:
    """A mass of water on an area as its depth, and any other unit as it is."""
    if (unit.mass, unit.length) != (1, -2) or unit.time not in (0, -1) or unit.others:
        return unit
    return replace(unit, scale=unit.scale / _WATER_DENSITY, mass=0, length=1)


def units_of(*sides: xr.DataArray) -> list[Unit | None]:
    """The unit of each side, for the quantity that they share; None where it is not known."""
    texts = list(map(stated_units, sides))
    if any(_SALINITY.search(description(side)) for side in sides):
        texts = ["1e-3" if _UNITS_OF_SALINITY.fullmatch(text) else text for text in texts]
    return [unit and as_depth(unit) for unit in map(parse, texts)]


def trace_amount(units: str) -> float:
    """0.1 mm, or as much in a day, in these units. Unknown ones are taken for metres."""
    unit = parse(units)
    if unit is None or ((unit := as_depth(unit)).length, unit.mass) != (1, 0):
        return _TRACE
    return float(_TRACE * float(DAY) ** unit.time / unit.scale)


def mismatch(one: xr.DataArray, other: xr.DataArray) -> str | None:
    """Why no factor leads from one quantity to the other, although their units suggest one."""
    for this, that in ((one, other), (other, one)):
        if _is_frozen_depth(this) and _is_water(that):
            return "the water in a depth of snow or ice depends on its density."
        by_mass = [bool(_SALT_BY_MASS.search(description(side))) for side in (this, that)]
        practical = _UNITS_OF_SALINITY.fullmatch(stated_units(that))
        if by_mass == [True, False] and (practical or "practical" in description(that)):
            return "absolute and practical salinity differ by the composition of the water."
    return None


def _is_frozen_depth(data: xr.DataArray) -> bool:
    text, units = description(data), stated_units(data).lower()
    thick = _THICKNESS.search(text) or _UNITS_OF_SNOW.fullmatch(units)
    return bool(_FROZEN.search(text) and thick and not _AS_WATER.search(f"{text} {units}"))


def _is_water(data: xr.DataArray) -> bool:
    text = f"{description(data)} {stated_units(data).lower()}"
    return bool(_AS_WATER.search(text) or (re.search("precip|rain", text) and "snow" not in text))


def is_anomaly(data: xr.DataArray) -> bool:
    """Whether the values are departures from a climatology."""
    return "anomaly_dim" in data.attrs or "anomal" in description(data)


def is_difference(data: xr.DataArray, partner: xr.DataArray) -> bool:
    """Whether temperatures are differences, which have no zero to move (CF 3.1.2).

    Values that do not say are like their ``partner``, but anomalies are often verified against
    full values.
    """
    if is_anomaly(data):
        return True
    if (said := _says_difference(data)) is not None:
        return said
    return bool(_says_difference(partner)) and not is_anomaly(partner)


def _says_difference(data: xr.DataArray) -> bool | None:
    said = re.search(r"temperature:\s*(difference|on_scale)", str(data.attrs.get("units_metadata")))
    if said:
        return said[1] == "difference"
    text = f"{description(data)} {data.attrs.get('cell_methods', '')}"
    return True if "delta" in stated_units(data) or _DIFFERENCE.search(text) else None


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
