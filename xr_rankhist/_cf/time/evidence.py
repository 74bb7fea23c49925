"""What each kind of metadata says about the time that a value stands for."""

import re

import numpy as np

from xr_rankhist._cf.declarations import RUNNING
from xr_rankhist._cf.time import grib
from xr_rankhist._cf.time.calendars import DAY, MONTH, ONE_DAY, UNITS, YEAR, as_length, as_period
from xr_rankhist._cf.time.intervals import Interval, stamp_in_months
from xr_rankhist._cf.time.labels import counts_from_one
from xr_rankhist._cf.time.stamps import Stamps
from xr_rankhist._messages import Declare, InputError

# CF appendix E.
_CF_METHODS = {"mean": "mean", "sum": "sum", "maximum": "max", "minimum": "min"}


def _declared(side: Stamps) -> Interval:
    """The user's word. The period of observations is weighed against their spacing, later."""
    said, from_grib = side.schema.declared, side.schema.from_grib
    if (since := said.get("accumulated")) in RUNNING or (since == 1 and not from_grib):
        return _running(side, since == "daily")._replace(method="sum")
    totals = since == 0 and not from_grib and side.lead_seconds.any()
    found = _single_steps(side)._replace(method="sum") if totals else Interval()
    if "period" not in said or side.schema.observed:
        return found
    if (length := as_period(said["period"])) is None:
        return Interval("instant")
    if (stated := _bounds(side)).length == length:
        return stated.over(found)
    grid = YEAR if length == YEAR else MONTH if length.months else None
    return Interval("interval", length, grid=grid).over(found)


def _running(side: Stamps, daily: bool) -> Interval:
    """Totals since the initialization, or since the last midnight."""
    whole = side.leads is not None and side.leads.periodic
    ends = side.times.plus(*side.leads.unit) if side.leads and whole else side.times
    first = ends.plus(seconds=-1).floor(ONE_DAY) if daily else side.inits
    if first is None:
        said = {"obs_" * side.schema.observed + "accumulated": "from_init"}
        raise InputError(Declare("{} needs an initialization, and none is known.", **said))
    return Interval.between(first, ends, None if whole else "end")


def _single_steps(side: Stamps) -> Interval:
    """Totals since the lead time before, unless their length is stated."""
    leads, gaps = side.lead_seconds, np.diff(side.lead_seconds)
    if side.leads is None or not gaps.size or side.bounds or _notes(side).length:
        return Interval("interval", stamp="end")
    at = np.searchsorted(leads, side.amounts * side.leads.unit.seconds).clip(max=gaps.size)
    lengths = np.append(min(leads[0], gaps[0]), gaps)[at]
    return Interval.between(side.times.plus(seconds=-lengths), side.times, "end")


def _point(side: Stamps) -> Interval:
    """CF 7.3: "time: point" is an instant, though its time has bounds for other variables."""
    is_point = _cell_methods(side).kind == "instant" and "cell_length" not in side.data.attrs
    return Interval("instant" if is_point else None)


def _bounds(side: Stamps) -> Interval:
    """CF bounds (7.1) of the lead time or of the time."""
    if side.bounds is None:
        return Interval()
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
        return Interval()
    stamp = "end" if (times == after.seconds)[known].all() else "middle"
    stamp = "start" if (times == first.seconds)[known].all() else stamp
    return Interval.between(first, after, stamp)


def _notes(side: Stamps) -> Interval:
    """The attrs that ``open_dataset`` and windows of lead times write in place of bounds."""
    for attrs in (*side.axis_attrs, side.data.attrs):
        if length := as_length(attrs.get("cell_length")):
            return Interval("interval", length, attrs.get("cell_stamp"))
    return Interval()


def _pointwidth(side: Stamps) -> Interval:
    """The IRI Data Library's width of an interval about its label."""
    if side.width and side.leads:
        length, stamp = side.leads.unit.times(side.width), "start" if side.added else "middle"
        return Interval("interval", length, stamp, ONE_DAY if ONE_DAY.divides(length) else None)
    coord = side.data.coords.variables.get(side.axes.valid)
    if coord is not None and coord.attrs.get("pointwidth", 0) > 1 and side.leads is None:
        unit = str(coord.encoding.get("units", "")).partition(" since ")[0]
        if width := as_length(f"{coord.attrs['pointwidth']} {unit}"):
            return Interval("interval", width, "middle")
    return Interval()


def _cell_methods(side: Stamps) -> Interval:
    """The last CF method (7.3.1) that applies to time, in any letter case."""
    names = {"time", "lead", "step", "forecast_period", *map(str, side.axes[:3])}
    text = re.sub(r"\(.*?\)", "", str(side.data.attrs.get("cell_methods", "")))
    found = re.findall(r"((?:\w+:\s*)+)(\w+)", text)
    methods = [method.lower() for axes, method in found if names & set(re.findall(r"\w+", axes))]
    if not methods:
        return Interval()
    if methods[-1] == "point":
        return Interval("instant")
    return Interval("interval", method=_CF_METHODS.get(methods[-1]))


def _lead_unit(side: Stamps) -> Interval:
    """A lead time in pentads, weeks, months, seasons or years names a whole one."""
    if side.leads is None or not side.leads.periodic:
        return Interval()
    unit = side.leads.unit
    stamp = "start" if side.leads.halves or side.leads.first else None
    if unit == UNITS["season"] and not side.added:
        stamp = stamp_in_months(side.times)
    grid = YEAR if unit == YEAR else MONTH if unit.months else ONE_DAY
    method = None
    if counts_from_one(side.axes.lead):
        method = grib.MONTHLY.get(side.data.attrs.get("GRIB_dataType", ""), "mean")
        if side.inits is not None and not side.added:
            # GRIB's own validity date is the end of the month.
            late = side.times.month - side.inits.plus(seconds=-DAY).month - side.amounts == 2
            stamp = "end" if (late & (side.times.day == 1))[side.times.known].all() else stamp
    return Interval("interval", unit, stamp, grid, method=method)


# From the strongest down. The spacing of the labels comes after all of these.
EVIDENCE = {
    "declared": _declared,
    "time: point": _point,
    "bounds": _bounds,
    "cell_length": _notes,
    "pointwidth": _pointwidth,
    "cell_methods": _cell_methods,
    "the unit of the lead time": _lead_unit,
    "GRIB_dataType": grib.of_month,
    "GRIB_stepType": grib.of_step,
}


def interval_of(side: Stamps) -> tuple[Interval, list[str]]:
    """What the metadata say together, and which of them had a say."""
    interval, sources = Interval(), []
    for name, source in EVIDENCE.items():
        before, interval = interval, interval.over(source(side))
        if any(old is not new for old, new in zip(before, interval, strict=True)):
            sources.append(name)
    return interval, sources
