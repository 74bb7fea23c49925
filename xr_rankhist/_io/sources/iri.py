"""The IRI Data Library, whose dates xarray refuses."""

import re

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import Role
from xr_rankhist._io.combine.parts import role

_MONTHS = re.compile(r"\s*months?\s+since\s+(\d{1,4})-(\d{1,2})(?:-0?1(?!\d)|\s*$)", re.IGNORECASE)
# The names of CF 4.4.2.
_CF_NAMES = {"360": "360_day", "365": "noleap", "366": "all_leap"}


def decode(variable: xr.Variable) -> xr.Variable:
    """Read "months since" as calendar months, unlike those of CF 4.4.1."""
    calendar = str(variable.attrs.get("calendar", "")).strip()
    origin = _MONTHS.match(str(variable.attrs.get("units", "")))
    if origin and calendar != "360_day":
        attrs = {k: v for k, v in variable.attrs.items() if k not in ("units", "calendar")}
        first = np.datetime64(f"{int(origin[1]):04}-{int(origin[2]):02}")
        dates = months_after(first, variable.values)
        encoding = {"counted_in_months": True, "units": f"days since {first}-01"}
        return xr.Variable(variable.dims, dates, attrs, encoding)
    if calendar in _CF_NAMES:
        variable = variable.copy(deep=False)
        variable.attrs["calendar"] = _CF_NAMES[calendar]
    return variable


def months_after(first: np.datetime64, months: np.ndarray) -> np.ndarray:
    """Dates, where a fraction is one of 30 days: 0.5 is the 16th of any month."""
    known = np.isfinite(months)
    whole, days = np.divmod(np.round(np.where(known, months, 0) * 30.0).astype(np.int64), 30)
    month = first + whole.astype("m8[M]")
    last_day = (month + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
    dates = np.minimum(month.astype("M8[D]") + days.astype("m8[D]"), last_day)
    return np.where(known, dates, np.datetime64("NaT", "D")).astype("M8[s]")


def mend(data: xr.Dataset) -> xr.Dataset:
    """The IRI's ``pointwidth``, the months that a label is the middle of, as bounds (CF 7.1)."""
    for name in list(data.coords):
        labels = data.variables[name]
        width = labels.attrs.get("pointwidth")
        if not width or labels.ndim != 1 or "bounds" in labels.attrs:
            continue
        half = np.array([-0.5, 0.5]) * float(width)
        if labels.encoding.get("counted_in_months") and role(name, labels) == Role.TIME:
            month = labels.values.astype("M8[M]")
            middle = month.astype(np.int64) + (labels.values - month) / np.timedelta64(30, "D")
            edges = months_after(np.datetime64("1970-01"), middle[:, None] + half)
        elif role(name, labels) == Role.LEAD and labels.dtype.kind == "f" and width > 1:
            edges = labels.values[:, None] + half
        else:
            continue
        bounds = f"{name}_bnds"
        data = data.assign({bounds: ((*labels.dims, "bnds"), edges)})
        data.variables[name].attrs["bounds"] = bounds
    return data
