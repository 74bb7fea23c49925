"""Streamflow files by the NetCDF for Water Forecasting Conventions (STF), versions 1 and 2."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_rankhist._cf import declarations
from xr_rankhist._cf.criteria import is_dated
from xr_rankhist._cf.time.calendars import DAY, MEAN_MONTH, Dates, Length

_TIME, _LEAD, _MEMBER = "time", "lead_time", "ens_member"
_MARK = "counted_from_time"
_SINCE_ISSUE = re.compile(r"\s*(\w+)\s+since\s+time\b.*", re.IGNORECASE)
_OF_STATIONS = ("station_id", "station_name", "lat", "lon", "x", "y", "area", "elevation")
# The attr `type`. The types 2, 3 and 5 are of the interval that ends at a value's time.
_METHODS = {1: "point", 2: "sum", 3: "mean"}
_SINCE_START, _WITHIN = 4, 5
_EXTREMES = {"tmax": "maximum", "tmin": "minimum", "tave": "mean"}


def decode(variable: xr.Variable) -> xr.Variable:
    """Lead times in "hours since time" are no dates."""
    if found := _SINCE_ISSUE.fullmatch(str(variable.attrs.get("units", ""))):
        variable = variable.copy(deep=False)
        variable.attrs |= {"units": found[1].lower(), "standard_name": "forecast_period"}
        variable.encoding[_MARK] = True
    return variable


def mend(data: xr.Dataset) -> xr.Dataset:
    """The dims, the stations and the type of each variable, in CF terms."""
    if not {_TIME, _LEAD, _MEMBER} <= set(data.dims) or _TIME not in data.coords:
        return data
    is_stated = any(str(key).startswith("STF_") for key in data.attrs)
    if not is_stated and _MARK not in data[_LEAD].encoding:
        return data
    data = data.copy().set_coords([name for name in _OF_STATIONS if name in data.variables])
    if "station_id" in data.coords:
        data.variables["station_id"].attrs.setdefault("cf_role", "timeseries_id")
    fields = {name: each for name, each in data.data_vars.variables.items() if _TIME in each.dims}
    for name, variable in fields.items():
        variable.attrs = _by_type(name, variable) | variable.attrs
    members = data[_MEMBER].assign_attrs(standard_name="realization")
    data = data.assign_coords({_MEMBER: members.variable})
    kinds = {_origin(name, variable) for name, variable in fields.items()} - {None}
    if data.sizes[_LEAD] == 1 and kinds and kinds <= {"obs", "der", "sim"}:
        # What is no forecast has the same four dims, and its valid times in `time`.
        return data.squeeze([dim for dim in (_LEAD, _MEMBER) if data.sizes[dim] == 1], drop=True)
    data.variables[_TIME].attrs["standard_name"] = "forecast_reference_time"
    return data


def complete(data: xr.Dataset) -> xr.Dataset:
    """The length of "the preceding interval", which only all the files together show."""
    closing = [each for each in data.data_vars.variables.values() if _closes_interval(each)]
    if not closing or _TIME not in data.coords:
        return data
    if _LEAD in data.indexes and "bounds" not in data[_LEAD].attrs:
        ends = np.sort(data[_LEAD].values)
        first = ends[0] - np.diff(ends[:2]).min(initial=ends[0])
        begins = np.append(first, ends[:-1])[np.searchsorted(ends, data[_LEAD].values)]
        data = data.assign(lead_time_bnds=((_LEAD, "bnds"), np.stack([begins, data[_LEAD]], 1)))
        data.variables[_LEAD].attrs["bounds"] = "lead_time_bnds"
    elif _LEAD not in data.dims and data[_TIME].size > 1 and is_dated(data.variables[_TIME]):
        gap = np.diff(np.unique(Dates.of(data[_TIME].values).seconds)).min()
        length = Length(months=round(gap / MEAN_MONTH)) if gap >= 28 * DAY else Length(seconds=gap)
        for variable in closing:
            variable.attrs["cell_length"] = str(length)
    return data


def _origin(name: Hashable, variable: xr.Variable) -> str | None:
    """Observed, derived, simulated or forecast. Quality codes say nothing."""
    if str(name).endswith("_qul"):
        return None
    return str(variable.attrs.get("dat_type", "obs" if str(name).endswith("_obs") else "fct"))


def _by_type(name: Hashable, variable: xr.Variable) -> dict[str, str]:
    code = np.ravel(variable.attrs.get("type", 0))[0]
    code = int(float(code)) if re.fullmatch(r"\d+(\.0)?", str(code)) else 0
    if code == _SINCE_START and _origin(name, variable) not in ("obs", "der", "sim"):
        return declarations.as_attrs({"accumulated": "from_init"})
    method = _EXTREMES.get(str(name).partition("_")[0]) if code == _WITHIN else _METHODS.get(code)
    if method is None:
        return {}
    return {"cell_methods": f"time: {method}"} | ({} if code == 1 else {"cell_stamp": "end"})


def _closes_interval(variable: xr.Variable) -> bool:
    attrs = variable.attrs
    return "type" in attrs and attrs.get("cell_stamp") == "end" and "cell_length" not in attrs
