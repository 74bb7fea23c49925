"""Tell from its name and attrs what a variable measures."""

import re

import xarray as xr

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
