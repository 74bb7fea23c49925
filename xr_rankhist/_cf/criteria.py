"""The one table of signs by which a dim or a coordinate shows its role.

Sections are those of the CF conventions.
"""

import enum
import functools
import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import pandas as pd
import xarray as xr

from xr_rankhist._labelled.labels import in_memory


class Role(enum.StrEnum):
    """What a dim or a coordinate stands for."""

    MEMBER = "member"
    INIT = "init"
    LEAD = "lead"
    VALID = "valid_time"
    TIME = "time"  # initializations or valid times: the other coordinates must tell which
    LATITUDE = "latitude"
    LONGITUDE = "longitude"
    X = "x"
    Y = "y"
    PLACE = "place"
    PRESSURE = "pressure"
    HEIGHT = "height"
    DEPTH = "depth"
    VERTICAL = "vertical"
    QUANTILE = "quantile"
    CATEGORY = "category"
    DATE_PART = "date part"
    CASE = "case"  # the user's word for draws that are independent
    ID = "id"
    ROW = "row number"
    NAME = "name"  # which two sources may spell differently
    # These describe a case or the making of a file, and differ between sides that belong together.
    ANCILLARY = "ancillary"


class Criterion(NamedTuple):
    """A role, and the pattern that the whole of one sign must match, in any letter case."""

    role: Role
    sign: str
    pattern: str
    # The kinds of labels for which it does not hold.
    unless: tuple[str, ...] = ()


class Evidence(NamedTuple):
    """A role and the reason for it. The lower the rank, the surer it is."""

    role: Role
    rank: int
    sign: str
    value: str

    def __str__(self) -> str:
        special = {"declared": "declared", "labels": f"holds {self.value}"}
        return special.get(self.sign, f"{self.sign} {self.value!r}")


_DATES, _DURATIONS = ("dates",), ("durations",)
_NO_NUMBERS = ("dates", "durations", "text", "flags")
_ANCILLARY = (
    r"(.*_)?(height|elev|alt(itude)?($|_)|orog|topo|area|weight|mask|lsm|land_|distance).*"
    r"|z|expver|number|realization|member|ens|ensemble|ensemble_member|surface|meansea|band"
    r"|crs|spatial_ref|system|model|source|dataset|variable|quantile|version|origin|method"
    r"|(member|source|experiment|institution|variable|table|activity)_id"
)
_TIME_UNITS = "(sec(ond)?|min(ute)?|hour|hr|day|week|mon(th)?|year|yr)s?|s|h|d"
_PLACES = "station|stn|site|gauge|location|point|region|basin|catchment|city|wmo|icao"
_LEVELS = r".*(quantile|percentile).*|q|tau|pctl?"

# From the surest down. The first two rows outrank even a dim that shows the same role.
CRITERIA = (
    # In an ECMWF reforecast, the forecast_reference_time is the date of the model version.
    Criterion(Role.INIT, "name", "hdate", _DURATIONS),
    # cfgrib's names (cfmessage.COMPUTED_KEYS).
    Criterion(Role.VALID, "name", "valid_time|verifying_time|valid_month", _DURATIONS),
    # Standard names (3.3). Those of a rotated pole are no latitude and longitude (4.1, 5.6).
    Criterion(Role.MEMBER, "standard_name", "realization"),
    Criterion(Role.INIT, "standard_name", "forecast_reference_time", _DURATIONS),
    Criterion(Role.LEAD, "standard_name", "forecast_period", _DATES),
    Criterion(Role.LATITUDE, "standard_name", "latitude", _NO_NUMBERS),
    Criterion(Role.LONGITUDE, "standard_name", "longitude", _NO_NUMBERS),
    Criterion(Role.X, "standard_name", "projection_x_(angular_)?coordinate|grid_longitude"),
    Criterion(Role.Y, "standard_name", "projection_y_(angular_)?coordinate|grid_latitude"),
    Criterion(Role.HEIGHT, "standard_name", "height"),
    # Units (4.1, 4.2).
    Criterion(Role.LATITUDE, "units", "degrees?(_north|_?N)", _NO_NUMBERS),
    Criterion(Role.LONGITUDE, "units", "degrees?(_east|_?E)", _NO_NUMBERS),
    # Names that say more than the signs below them: files often call any date a "time".
    Criterion(Role.MEMBER, "name", "member(_id)?|number|realization|ens|ensemble(_member)?|m"),
    Criterion(Role.LEAD, "name", "lead|step|l|lead_?time|prediction_timedelta", _DATES),
    Criterion(Role.LEAD, "name", "forecast_(period|time)|forecastmonth|leadtime_month", _DATES),
    Criterion(Role.INIT, "name", "init(_time)?|s|sdate|start(_date)?|reftime", _DURATIONS),
    Criterion(Role.INIT, "name", "(indexing|forecast|forecast_reference)_time", _DURATIONS),
    Criterion(Role.LATITUDE, "name", "lat|latitude|lats|nav_lat|tlat|xlat", _NO_NUMBERS),
    Criterion(Role.LONGITUDE, "name", "lon|longitude|lons|long|nav_lon|tlong|xlong", _NO_NUMBERS),
    Criterion(Role.PRESSURE, "name", "level|p?lev|pressure(_level)?|isobaricInh?Pa"),
    Criterion(Role.HEIGHT, "name", "heightAboveGround"),
    Criterion(Role.DEPTH, "name", "depth"),
    # Time (4.4), and the attrs axis (4), positive (4.3) and cf_role (9.5).
    Criterion(Role.VALID, "standard_name", "time", _DURATIONS),
    Criterion(Role.TIME, "name", "time", _DURATIONS),
    Criterion(Role.TIME, "name", "t|date|year", _DURATIONS),
    Criterion(Role.TIME, "labels", "dates"),
    Criterion(Role.LEAD, "labels", "durations"),
    Criterion(Role.LEAD, "units", _TIME_UNITS, _NO_NUMBERS),
    Criterion(Role.TIME, "axis", "T", _DURATIONS),
    Criterion(Role.X, "axis", "X"),
    Criterion(Role.Y, "axis", "Y"),
    Criterion(Role.VERTICAL, "axis", "Z"),
    Criterion(Role.VERTICAL, "positive", "up|down"),
    Criterion(Role.PLACE, "cf_role", "timeseries_id"),
    Criterion(Role.ID, "cf_role", ".+"),
    # Other names. cfgrib gives the long_name to the levels that it does not know.
    Criterion(Role.VERTICAL, "long_name", "original GRIB coordinate for key: level.*"),
    Criterion(Role.VERTICAL, "name", "level|p?lev|pressure_level|height"),
    Criterion(Role.X, "name", "x|rlon"),
    Criterion(Role.Y, "name", "y|rlat"),
    Criterion(Role.PLACE, "name", rf"(.*_)?n?({_PLACES}|spot|cell)s?(_.*|id)?", ("flags",)),
    Criterion(Role.CASE, "name", "(case|sample)s?"),
    Criterion(Role.DATE_PART, "name", "season|month|week|day|dayofyear|hour"),
    Criterion(Role.QUANTILE, "name", _LEVELS),
    Criterion(Role.QUANTILE, "standard_name", _LEVELS),
    Criterion(Role.QUANTILE, "long_name", _LEVELS),
    Criterion(Role.ANCILLARY, "name", _ANCILLARY),
    Criterion(Role.ANCILLARY, "standard_name", _ANCILLARY),
    Criterion(Role.ANCILLARY, "grid_mapping_name", ".+"),
    Criterion(Role.ID, "name", rf".*({_PLACES}).*|(.*_)?(s?id|name|code)s?"),
    Criterion(Role.ROW, "name", ".*index", _NO_NUMBERS),
    Criterion(Role.NAME, "name", ".*name.*"),
)
SUREST = 1
GEOGRAPHIC = (Role.LATITUDE, Role.LONGITUDE)
HORIZONTAL = (*GEOGRAPHIC, Role.X, Role.Y)
OF_TIME = (Role.INIT, Role.LEAD, Role.VALID, Role.TIME)

_ATTRS = tuple({row.sign for row in CRITERIA} - {"name", "labels"})
_KINDS = dict.fromkeys("iuf", "numbers") | {"m": "durations", "M": "dates", "b": "flags"}


def evidence_of(name: Hashable, coord: xr.Variable | None) -> tuple[Evidence, ...]:
    """Each sign that a dim or a coordinate shows, the surest first."""
    if coord is None:
        return _matches(str(name), "", ())
    attrs = tuple((key, str(coord.attrs[key])) for key in _ATTRS if key in coord.attrs)
    found = _matches(str(name), "dates" if is_dated(coord) else kind_of(coord), attrs)
    # The IRI Data Library's X and Y are in degrees.
    if name in ("X", "Y") and found[0].role not in GEOGRAPHIC:
        role = Role.LATITUDE if name == "Y" else Role.LONGITUDE
        if may_be_degrees(coord, role):
            return Evidence(role, len(CRITERIA), "name", str(name)), *found
    return found


@functools.lru_cache(4096)
def _matches(name: str, kind: str, attrs: tuple[tuple[str, str], ...]) -> tuple[Evidence, ...]:
    signs = {"name": name, "labels": kind, **dict(attrs)}
    return tuple(
        Evidence(role, rank, sign, signs[sign])
        for rank, (role, sign, pattern, unless) in enumerate(CRITERIA)
        if kind not in unless and re.fullmatch(pattern, signs.get(sign, ""), re.IGNORECASE)
    )


def role_of(name: Hashable, coord: xr.Variable | None) -> Role | None:
    """The role that the surest sign gives, whatever the rest of the array holds."""
    return next((each.role for each in evidence_of(name, coord)), None)


def shows(name: Hashable, coord: xr.Variable | None, role: Role) -> bool:
    """Whether any sign speaks for this role."""
    return any(each.role is role for each in evidence_of(name, coord))


def geographic(name: Hashable, coord: xr.Variable | None) -> Role | None:
    """The role of a latitude or a longitude; None for anything else."""
    return role if (role := role_of(name, coord)) in GEOGRAPHIC else None


def is_id(name: Hashable, coord: xr.Variable) -> bool:
    """Whether a coordinate says that it names stations or the like."""
    if "cf_role" in coord.attrs:
        return True
    described = geographic(name, coord) or shows(name, coord, Role.ANCILLARY)
    return shows(name, coord, Role.ID) and not described and coord.dtype.kind not in "mMb"


def kind_of(labels: xr.Variable) -> str:
    """What labels are by their dtype: numbers, durations, dates, flags or text."""
    return _KINDS.get(labels.dtype.kind, "text")


def is_dated(labels: xr.Variable) -> bool:
    """Whether the labels are dates of any calendar. Of lazy objects, the first is read."""
    if labels.dtype != object and not isinstance(labels.dtype, pd.PeriodDtype):
        return labels.dtype.kind == "M"
    if labels.chunks is not None:
        labels = in_memory(labels[(slice(1),) * labels.ndim])
    present = (label for label in labels.values.flat if not pd.isna(label))
    return hasattr(next(present, None), "month")


def may_be_degrees(coord: xr.Variable | None, role: Role) -> bool:
    """Whether a coordinate that is only called x or y could be a longitude or a latitude."""
    if coord is None or kind_of(coord) != "numbers" or "standard_name" in coord.attrs:
        return False
    if coord.chunks is not None or not str(coord.attrs.get("units", "deg")).startswith("deg"):
        return False
    low, high = (-90, 90) if role is Role.LATITUDE else (-180, 360)
    return bool(((coord.values >= low) & (coord.values <= high)).all())


def dates_among(coords: Mapping[Hashable, xr.Variable | None]) -> list[Hashable]:
    """The names that date a case for its random draw. Frozen, because a seed keeps its draws."""
    usual: tuple[Hashable, ...] = ("time", "valid_time", "date", "year", "init", "start", "sdate")
    dated = (name for name, coord in coords.items() if coord is not None and is_dated(coord))
    return [name for name in usual if name in coords] or list(dated)
