"""What cfgrib's attrs say about the time that a value stands for.

A message covers the range from its ``startStep`` to its ``endStep``, of which cfgrib keeps the end
as ``step`` (cfmessage.from_grib_step). ``open_dataset`` lists the ranges in an attr.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from xr_rankhist._cf.bounds import is_unchanged
from xr_rankhist._cf.time import intervals
from xr_rankhist._cf.time.calendars import DAY, MONTH, Length, as_unit
from xr_rankhist._cf.time.intervals import Interval
from xr_rankhist._cf.time.stamps import Stamps
from xr_rankhist._cf.units.quantity import is_precipitation
from xr_rankhist._labelled.xarray_internals import held_by

# Each range of the files, as "0-3 0-6 6-9": in hours of the run, or of the day for a reanalysis.
STEP_RANGES, CLOCK_RANGES = "GRIB_stepRanges", "GRIB_clockRanges"
_KEYS = ("dataType", "stepType", "stepRange", "paramId")
ATTRS = (*(f"GRIB_{key}" for key in _KEYS), STEP_RANGES, CLOCK_RANGES)

# GRIB2 code table 4.10 and GRIB1 code table 5, by ecCodes' names (stepType).
METHODS = {"avg": "mean", "accum": "sum", "sum": "sum", "max": "max", "min": "min"}
# ECMWF's monthly statistics, by their MARS type (mars/type.table in ecCodes: 80 to 83, and 86).
MONTHLY = {"fcmean": "mean", "hcmean": "mean", "fcmax": "max", "fcmin": "min", "fcstdev": None}
# ECMWF's totals of water, energy and stress (grib1/localConcepts/ecmf/paramId.def). In GRIB1 they
# have the time range indicator 0 or 10, which ecCodes calls "instant" (grib1/stepType.def).
_TOTALS = {
    8, 9, 20, 44, 45, 50, 57, 58, *range(142, 148), 169, *range(175, 183), 189, 195, 196, 197, 205,
    *range(208, 213), 228, 239, 240, 228021, 228022, 228129, 228130, 228216, 228228, 228251,
}  # fmt: skip
# Such parameters as mx2t24 and dis24 state their range in their name.
_LAST_HOURS = re.compile(r"(max|min|mean)?.*in the last (\d+) hours", re.IGNORECASE)


def is_unmarked_total(attrs: Mapping[Any, Any]) -> bool:
    """Whether a field that is called an instant is a total since its initialization."""
    return attrs.get("GRIB_stepType") == "instant" and attrs.get("GRIB_paramId") in _TOTALS


def of_month(side: Stamps) -> Interval:
    """ECMWF's monthly statistics, whose stepType is often "instant"."""
    kind = side.data.attrs.get("GRIB_dataType")
    if kind not in MONTHLY or side.lead_seconds.min(initial=np.inf) < 28 * DAY:
        return Interval()
    weeks = side.lead_seconds.size and not (side.lead_seconds % (7 * DAY)).any()
    if weeks and side.data.attrs.get("GRIB_stepType") == "avg" and not side.close_months:
        return Interval()
    ends = side.axes.valid in (None, "valid_time")
    return Interval("interval", MONTH, "end" if ends else "start", method=MONTHLY[kind])


def of_step(side: Stamps) -> Interval:
    """The range that ends at each step."""
    attrs = side.data.attrs
    kind, named = attrs.get("GRIB_stepType"), _LAST_HOURS.match(str(attrs.get("GRIB_name")))
    total = is_unmarked_total(attrs) and (side.lead_seconds.any() or CLOCK_RANGES in attrs)
    method = "sum" if total else METHODS.get(str(kind))
    if method is None and not (named and kind == "instant"):
        return Interval("instant" if kind == "instant" else None)
    if side.axes.valid in ("verifying_time", "valid_month"):
        return Interval("interval", MONTH, "start", method=method)
    first, last = _typical_range(attrs)
    seconds = last - first if last > first else np.nan
    if named and np.isnan(seconds):
        seconds, method = 3600 * int(named[2]), method or (named[1] or "max").lower()
    if 28 * DAY <= seconds <= 31 * DAY and side.close_months:
        return Interval("interval", MONTH, "end", method=method)
    running = total or (method == "sum" and first == 0 and (side.lead_seconds > last).any())
    return _of_lengths(side, seconds, bool(running))._replace(method=method)


def _of_lengths(side: Stamps, seconds: float, running: bool) -> Interval:
    """By the listed ranges, or else by the ``seconds`` of one message, which may be NaN."""
    if CLOCK_RANGES in side.data.attrs and _has_moved_days(side):
        return Interval("interval", stamp="end")
    if (ranges := _listed(side)) is None and running:
        seconds = seconds if seconds > 0 else intervals.length_within_day(side).seconds
        ranges = _steps(side), _totals_since_init(side.lead_seconds, seconds)
    if found := ranges and _of_ranges(side, *ranges):
        return found
    if _is_merged(side) and seconds > 0:
        seconds = max(seconds, (intervals.length_by_gaps(side) or Length()).about)
    return Interval("interval", Length(seconds=seconds) if seconds > 0 else None, "end")


def _typical_range(attrs: Mapping[Any, Any]) -> tuple[float, float]:
    """The range of one message in seconds, as ecCodes writes it; NaN if it was not read."""
    found = re.fullmatch(r"(?:(\d+)([smhD]?)-)?(\d+)([smhD]?)", str(attrs.get("GRIB_stepRange")))
    if not found:
        return np.nan, np.nan
    unit = as_unit({"": "h", "m": "min"}.get(found[4], found[4]), "").seconds
    return int(found[1] or found[3]) * unit, int(found[3]) * unit


def _steps(side: Stamps) -> np.ndarray:
    assert side.leads is not None
    return np.round((side.amounts + side.leads.first) * side.leads.unit.seconds)


def _listed(side: Stamps) -> tuple[np.ndarray, np.ndarray] | None:
    """The end of each value's range in seconds, and the listed ranges in order of their ends."""
    attrs = side.data.attrs
    if STEP_RANGES in attrs and side.lead_seconds.size:
        ends, text = _steps(side), attrs[STEP_RANGES]
    elif STEP_RANGES in attrs and side.inits and not (side.leads or side.schema.observed):
        ends, text = side.times.seconds - side.inits.seconds, attrs[STEP_RANGES]
    elif CLOCK_RANGES in attrs:
        ends, text = DAY - -side.times.seconds % DAY, attrs[CLOCK_RANGES]
    else:
        return None
    hours = np.array([span.rsplit("-", 1) for span in str(text).split()], np.float64)
    return ends, np.round(3600 * hours[np.argsort(hours[:, 1])])


def _has_moved_days(side: Stamps) -> bool:
    """Whether daily totals got new labels, as those of midnight do for the day that they close."""
    relabelled = not any(is_unchanged(side.schema.coords[n]) for n in side.axes[:3] if n)
    return relabelled and intervals.usual_gap(side.times) >= DAY


def _totals_since_init(steps: np.ndarray, first: float) -> np.ndarray:
    """The ranges that the files must have had, where only the ``first`` is known."""
    steps = steps[steps > 0]
    regular = steps[0] if np.diff(steps).min(initial=np.inf) <= first else steps[-1]
    ends = np.union1d(np.arange(first, regular, first), steps)
    return np.stack([0 * ends, ends], -1)


def _is_merged(side: Stamps) -> bool:
    """Whether the user says that values, which arithmetic has changed, fill the gaps."""
    return "aggregate" in side.schema.declared and not is_unchanged(side.data)


def _of_ranges(side: Stamps, steps: np.ndarray, ranges: np.ndarray) -> Interval | None:
    """The interval of each value; None if the steps are no longer those of the ranges."""
    lacks_first = not np.any(steps == ranges[0, 1])
    begins, ends = ranges[ranges[:, 1] > 0].T
    if not ends.size:
        return None
    at = np.searchsorted(ends, steps).clip(max=ends.size - 1)
    used = np.unique(at[steps > 0])
    # A lone step that the user has merged shows nothing of how many went into it.
    if used.size <= _is_merged(side) or (ends[at] != steps)[steps > 0].any():
        return None
    running, single, doubt = _of_totals(side, begins, used, lacks_first)
    if single:
        begins = np.maximum(begins, np.append(-np.inf, ends[:-1]))
    # Totals that were thinned before they were differenced lack more than their first step.
    thinned = (np.diff(used) > 1).any() or (single and 1 < used[0] < used[-1])
    if thinned and (single or not running) and CLOCK_RANGES not in side.data.attrs:
        begins, merged = _of_thinned(side, begins, ends, used, single)
        doubt = doubt or merged
    lengths = np.where(steps > 0, (ends - begins)[at], 0)
    if np.ptp(lengths) == 0:
        return Interval("interval", Length(seconds=float(lengths.max())), "end", doubt=doubt)
    first = side.times.plus(seconds=-lengths)
    return Interval.between(first, side.times, "end")._replace(doubt=doubt)


def _of_thinned(
    side: Stamps, begins: np.ndarray, ends: np.ndarray, used: np.ndarray, single: bool
) -> tuple[np.ndarray, str | None]:
    """Where the ranges begin if steps were left out, and the doubt if values may fill the gaps."""
    gaps, filled = np.diff(ends[used]), begins.copy()
    earliest = ends[0] if single else -np.inf  # diff has used up a step
    before = np.append(max(ends[used[0]] - gaps[0], earliest), ends[used[:-1]])
    filled[used] = np.minimum(begins[used], before)
    if _is_merged(side):
        return filled, None
    if is_unchanged(side.data) or _is_stamped(side) or "period" in side.schema.declared:
        return begins, None
    plausible = single or not (np.ptp(gaps) or ends[used[0]] % gaps[0])
    return begins, "merged" if plausible and (filled < begins).any() else None


def _of_totals(
    side: Stamps, begins: np.ndarray, used: np.ndarray, lacks_first: bool
) -> tuple[bool, bool, str | None]:
    """Whether the ranges run on, whether the values are now of single steps, and the doubt."""
    said, attrs = side.schema.declared, side.data.attrs
    since_init = begins.size > 1 and not begins.any()
    if not since_init and np.unique(begins[used]).size == used.size:  # no bucket has two steps
        return False, False, None
    falls = since_init and CLOCK_RANGES not in attrs and _falls(side)
    if "accumulated" in said or (is_unchanged(side.data) and not falls):
        return True, said.get("accumulated") == 0, None
    if _is_stamped(side) or ("aggregate" in said and (lacks_first or falls)):
        return True, True, None
    # diff drops the first step, and a plain Dataset of cfgrib does not list that.
    signs = falls or (since_init and lacks_first) or not attrs.keys() & {STEP_RANGES, CLOCK_RANGES}
    single = "aggregate" in said or (signs and CLOCK_RANGES not in attrs)
    return True, single, None if "period" in said else "differenced"


def _is_stamped(side: Stamps) -> bool:
    """``stamp="end"`` confirms that a forecast's values are those of single steps."""
    return "stamp" in side.schema.declared and not side.schema.observed


def _falls(side: Stamps) -> bool:
    """Whether amounts in memory shrink from step to step: a change in place keeps the encoding."""
    values, lead = side.data.variable, side.schema.lead_dim
    is_loaded = isinstance(held_by(values), np.ndarray)
    if not is_loaded or lead is None or not is_precipitation(side.data):
        return False
    few = {dim: slice(None, None, size // 8 + 1) for dim, size in values.sizes.items()}
    sample = values.isel(few | {lead: np.argsort(side.schema.coords[side.axes.lead].values)})
    steps = np.diff(sample.values, axis=sample.get_axis_num(lead))
    return bool((steps < -0.01 * float(sample.max().fillna(0))).any())
