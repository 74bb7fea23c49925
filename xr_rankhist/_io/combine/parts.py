"""One file's share of a Dataset: the roles of its coordinates, and its run on lead times."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import OF_TIME, Role, is_dated, role_of, shows
from xr_rankhist._cf.time.calendars import DAY, Dates

_CMIP_MONTHS = {"mon": 1, "yr": 12}


@dataclass(frozen=True, eq=False)
class Part:
    """Lazy data, with the file that they came from."""

    source: str
    data: xr.Dataset

    def named(self, wanted: Role, ndim: int | None = None) -> list[Hashable]:
        """The coordinates that play a role."""
        variables = self.data.variables
        return [
            name
            for name in self.data.coords
            if ndim in (None, variables[name].ndim) and role(name, variables[name]) == wanted
        ]


def role(name: Hashable, labels: xr.Variable) -> Role | None:
    """What a coordinate tells apart among files. Places, and anything unknown, have no such role."""
    found = role_of(name, labels)
    if found in (Role.MEMBER, *OF_TIME):
        return Role.TIME if found is Role.VALID else found
    return Role.VERTICAL if shows(name, labels, Role.VERTICAL) else None


def values_of(variable: xr.Variable) -> np.ndarray:
    """Read within a dask task. What ``preprocess`` made lazy must not wait for another worker."""
    return (variable.compute(scheduler="synchronous") if variable.chunks else variable).values


def bounds_names(data: xr.Dataset) -> set[Hashable]:
    """The variables that only describe others: bounds and grid mappings."""
    return {
        place[key]
        for variable in data.variables.values()
        for place in (variable.attrs, variable.encoding)
        for key in ("bounds", "climatology", "grid_mapping")
        if isinstance(place.get(key), str) and place[key] in data.variables
    }


def clock(part: Part) -> Hashable | None:
    """The one coordinate that gives the valid times."""
    found = [name for name in part.named(Role.TIME, 1) if is_dated(part.data.variables[name])]
    taken = {*part.named(Role.MEMBER, 1), *part.named(Role.INIT, 1)}
    is_one = len(found) == 1 and part.data.variables[found[0]].dims[0] not in taken
    return found[0] if is_one else None


def edges(part: Part) -> Dates | None:
    """Where each value's interval begins and ends, if the file says."""
    times = part.data.variables[clock(part)]
    bounds = part.data.variables.get(_bounds_name(times))
    if bounds is None or bounds.ndim != 2 or not is_dated(bounds.load()):
        return None
    return Dates.of(bounds.transpose(*times.dims, ...).values)


def months_covered(parts: list[Part]) -> int | None:
    """The whole months that every value covers: by its bounds, CMIP's word, or the spacing."""
    lengths: set[float] = set()
    for part in parts:
        if (ends := edges(part)) is not None:
            is_whole = ((ends.day == 1) | (ends.plus(seconds=DAY).day == 1)).all()
            lengths |= {*np.diff(_nearest_month(ends)).ravel()} if is_whole else {0}
        elif (word := part.data.attrs.get("frequency")) in _CMIP_MONTHS:
            lengths.add(_CMIP_MONTHS[word])
        else:
            times = _times(part)
            steps = np.diff(times.month)[np.diff(times.seconds) >= 28 * DAY]
            is_usual = len(steps) == len(times.month) - 1 and {*steps} <= {1, 12}
            lengths |= {*steps} if is_usual else {0}
    return int(lengths.pop()) or None if len(lengths) == 1 else None


def first_months(part: Part, covered: int | None) -> np.ndarray:
    """The month in which each value's period begins, counted from the year 0."""
    if (ends := edges(part)) is not None:
        return (_nearest_month(ends) if covered else ends.month)[:, 0].astype(np.int64)
    months = _times(part).month.astype(np.int64)
    return months - months % 12 if covered == 12 else months


def unfolded(part: Part, start: Any, covered: int | None, name: Hashable = "init") -> Part:
    """The run on a dim ``lead``, with its start as the scalar ``name``."""
    time, variables = clock(part), part.data.variables
    leads, units, bounds = _leads(part, Dates.of(np.array([start])), covered)
    stale = {time, *part.named(Role.INIT), *part.named(Role.LEAD)}
    stale |= {_bounds_name(variables[old]) for old in stale}
    data = part.data.drop_vars(stale & set(variables))
    if (dim := variables[time].dims[0]) != "lead" and dim in data.dims:
        data = data.rename_dims({dim: "lead"})
    attrs = {"standard_name": "forecast_period", **({"units": units} if units else {})}
    if bounds is not None:
        data = data.assign(lead_bnds=(("lead", "bnds"), bounds))
        attrs["bounds"] = "lead_bnds"
    label = ((), start, {"standard_name": "forecast_reference_time"})
    data = data.assign_coords({"lead": ("lead", leads, attrs), name: label})
    for variable in data.data_vars.variables.values():
        if methods := variable.attrs.get("cell_methods"):
            variable.attrs["cell_methods"] = re.sub(rf"\b{time}:", "lead:", methods)
    return Part(part.source, data)


def _leads(
    part: Part, start: Dates, covered: int | None
) -> tuple[np.ndarray, str | None, np.ndarray | None]:
    """The leads, their unit unless they are timedeltas, and bounds where a unit cannot say it."""
    if covered:
        months, origin = first_months(part, covered), start.month.astype(np.int64)
        if covered == 12 and not (months % 12).any():
            return months // 12 - origin // 12, "years", None
        bounds = None if covered == 1 else np.add.outer(months - origin, [0, covered])
        return months - origin, "months", bounds
    leads = (_times(part).seconds - start.seconds).astype(np.int64).astype("m8[s]")
    if (ends := edges(part)) is None:
        return leads, None, None
    spans = (ends.seconds - start.seconds).astype(np.int64)
    if (np.diff(spans) == DAY).all() and not (spans % DAY).any():
        return spans[:, 0] / DAY + 0.5, "days", None  # the usual labels of whole days
    return leads, None, spans.astype("m8[s]")


def _times(part: Part) -> Dates:
    return Dates.of(part.data.variables[clock(part)].values)


def _nearest_month(ends: Dates) -> np.ndarray:
    """Some files close a month with its last day."""
    return ends.month + (ends.day > 15)


def _bounds_name(labels: xr.Variable) -> Hashable | None:
    return labels.attrs.get("bounds", labels.encoding.get("bounds"))


def lead_dims(part: Part) -> list[Hashable]:
    """The dims of lead times that a part has already."""
    return [name for name in part.named(Role.LEAD, 1) if name in part.data.dims]
