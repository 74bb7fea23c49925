"""What each kind of metadata says about the time that a value stands for."""

import contextlib
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf import axes
from xr_rankhist._cf.bounds import bounds_of, data_names, variable
from xr_rankhist._cf.time.calendars import DAY, MONTH, ONE_DAY, UNITS, YEAR, Length
from xr_rankhist._cf.time.cells import Cell, between, stamp_in_months
from xr_rankhist._cf.time.labels import as_length, as_unit, counts_from_one
from xr_rankhist._cf.time.stamps import Stamps, stamps_of

_CF_METHODS = {"mean": "mean", "sum": "sum", "maximum": "max", "minimum": "min"}
_GRIB_METHODS = {"avg": "mean", "accum": "sum", "max": "max", "min": "min"}
_GRIB_MONTHLY = {
    "fcmean": "mean",
    "hcmean": "mean",
    "fcmax": "max",
    "fcmin": "min",
    "fcstdev": None,
}


def _bounds(side: Stamps) -> Cell:
    """CF bounds of the lead or of the time."""
    if side.bounds is None:
        return Cell()
    first, after = side.bounds
    span = after.seconds - first.seconds
    # Some files close an interval with its last minute, or a month with its last day.
    short = np.where(span >= 3540, -after.seconds % 3600, 0)
    after = after.plus(seconds=np.where(short <= 60, short, 0))
    last_day = (span >= 27 * DAY) & (first.into_month == 0) & (after.plus(seconds=DAY).day == 1)
    if last_day[after.known].all():
        after = after.plus(seconds=DAY).floor(MONTH)
    times, known = side.times.seconds, side.times.known & first.known & after.known
    fit = (first.seconds <= times) & (times <= after.seconds) & (span > 0)
    if not fit[known & (span > 0)].all() or not fit.any():  # as after resampling, or a shift
        return Cell()
    stamp = "end" if (times == after.seconds)[known].all() else "middle"
    stamp = "start" if (times == first.seconds)[known].all() else stamp
    return Cell("interval", between(first, after), stamp, edges=(first, after))


def _notes(side: Stamps) -> Cell:
    """The attrs that ``notes`` and ``windows`` write in place of bounds."""
    for attrs in (*side.axis_attrs, side.data.attrs):
        if length := as_length(attrs.get("cell_length")):
            return Cell("interval", length, attrs.get("cell_stamp"))
    return Cell()


def _pointwidth(side: Stamps) -> Cell:
    """The IRI Data Library's width of an interval about its label."""
    if side.width and side.leads:
        length, stamp = side.leads.unit.times(side.width), "start" if side.added else "middle"
        return Cell("interval", length, stamp, ONE_DAY if ONE_DAY.divides(length) else None)
    coord = side.data.coords.variables.get(side.axes.valid)
    if coord is not None and coord.attrs.get("pointwidth", 0) > 1 and side.leads is None:
        unit = str(coord.encoding.get("units", "")).partition(" since ")[0]
        if width := as_length(f"{coord.attrs['pointwidth']} {unit}"):
            return Cell("interval", width, "middle")
    return Cell()


def _cell_methods(side: Stamps) -> Cell:
    """The last CF method that applies to time."""
    names = {"time", "lead", "step", "forecast_period", *map(str, side.axes[:3])}
    text = re.sub(r"\(.*?\)", "", str(side.data.attrs.get("cell_methods", "")))
    found = re.findall(r"((?:\w+:\s*)+)(\w+)", text)
    methods = [method for axes, method in found if names & set(re.findall(r"\w+", axes))]
    if not methods:
        return Cell()
    if methods[-1] == "point":
        return Cell("instant")
    return Cell("interval", method=_CF_METHODS.get(methods[-1]))


def _lead_unit(side: Stamps) -> Cell:
    """A lead in pentads, weeks, months, seasons or years names a whole one."""
    if side.leads is None or not side.leads.periodic:
        return Cell()
    unit = side.leads.unit
    stamp = "start" if side.leads.halves or side.leads.first else None
    if unit == UNITS["season"] and not side.added:
        stamp = stamp_in_months(side.times)
    grid = YEAR if unit == YEAR else MONTH if unit.months else ONE_DAY
    method = None
    if counts_from_one(side.axes.lead):
        method = _GRIB_MONTHLY.get(side.data.attrs.get("GRIB_dataType", ""), "mean")
        if side.starts is not None and not side.added:
            # GRIB's own validity date is the end of the month.
            late = side.times.month - side.starts.plus(seconds=-DAY).month - side.amounts == 2
            stamp = "end" if (late & (side.times.day == 1))[side.times.known].all() else stamp
    return Cell("interval", unit, stamp, grid, method=method)


def _grib_month(side: Stamps) -> Cell:
    """ECMWF's monthly statistics, whose stepType is often "instant"."""
    kind = side.data.attrs.get("GRIB_dataType")
    if kind not in _GRIB_MONTHLY or side.lead_seconds.min(initial=np.inf) < 28 * DAY:
        return Cell()
    weeks = side.lead_seconds.size and not (side.lead_seconds % (7 * DAY)).any()
    if weeks and side.data.attrs.get("GRIB_stepType") == "avg" and not side.close_months:
        return Cell()
    ends = side.axes.valid in (None, "valid_time")
    return Cell("interval", MONTH, "end" if ends else "start", method=_GRIB_MONTHLY[kind])


def _grib_step(side: Stamps) -> Cell:
    """A GRIB step is the end of its range."""
    kind = side.data.attrs.get("GRIB_stepType")
    if kind not in _GRIB_METHODS:
        return Cell("instant" if kind == "instant" else None)
    if side.axes.valid in ("verifying_time", "valid_month"):
        return Cell("interval", MONTH, "start", method=_GRIB_METHODS[kind])
    first, last = step_range(side.data.attrs)
    length = Length(seconds=last - first) if last > first else None
    if length and 28 * DAY <= length.seconds <= 31 * DAY and side.close_months:
        length = MONTH
    return Cell("interval", length, "end", method=_GRIB_METHODS[kind])


def step_range(attrs: dict[Hashable, Any]) -> tuple[float, float]:
    """The range of the first GRIB message in seconds; NaN if it was not read."""
    found = re.fullmatch(r"(?:(\d+)([smhD]?)-)?(\d+)([smhD]?)", str(attrs.get("GRIB_stepRange")))
    if not found:
        return np.nan, np.nan
    unit = as_unit({"": "h", "m": "min"}.get(found[4], found[4]), "").seconds
    return int(found[1] or found[3]) * unit, int(found[3]) * unit


# From the strongest down. Keywords come before all of these, and the spacing of labels after.
EVIDENCE = (_bounds, _notes, _pointwidth, _cell_methods, _lead_unit, _grib_month, _grib_step)


def cell_of(side: Stamps) -> Cell:
    """What the metadata say, together."""
    cell = Cell()
    for source in EVIDENCE:
        cell = cell.over(source(side))
    return cell


def note_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset with ``cell_length`` and ``cell_stamp`` on times or leads that have bounds."""
    dataset = dataset.copy()
    for name in data_names(dataset):
        array = variable(dataset, name)
        if not bounds_of(array):
            continue
        with contextlib.suppress(TypeError, ValueError):  # what cannot be read gets no note
            stamps = stamps_of(array, axes.of_forecast(array))
            for coord in {stamps.axes.lead, stamps.axes.valid} & {*bounds_of(array)}:
                if "cell_length" not in dataset[coord].attrs:
                    dataset[coord].attrs.update(notes_of(stamps))
    return dataset


def notes_of(stamps: Stamps) -> dict[str, Any]:
    """The attrs that give the same intervals as the bounds; none if those are uneven."""
    cell = cell_of(stamps)
    if cell.edges is None:
        return {}
    noted = cell._replace(edges=None).around(stamps.times)
    pairs = zip(noted, cell.edges, strict=True)
    if not all(np.array_equal(a.seconds, b.seconds, equal_nan=True) for a, b in pairs):
        return {}
    return {"cell_length": str(cell.length), "cell_stamp": cell.stamp}
