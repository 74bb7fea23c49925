"""Give a start and a lead dim to forecasts whose files run along plain valid time."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._io.parts import Part
from xr_rankhist._time.axes import is_dated

_DAY = np.timedelta64(1, "D")
_CMIP_PERIODS = {"mon": "month", "yr": "year"}


def by_start_and_lead(parts: list[Part]) -> list[Part]:
    """The parts, those of DCPP, of grib_to_netcdf and with a start of their own laid out anew."""
    parts = _with_variants(parts)
    for convert in (_decadal, _own_starts, _legacy_copernicus):
        if converted := convert(parts):
            return converted
    return parts


def _with_variants(parts: list[Part]) -> list[Part]:
    """CMIP names a file's member only in a global attribute."""
    labels = [part.data.attrs.get("variant_label") for part in parts]
    if None in labels or any(part.named("member", 1) for part in parts):
        return parts
    if len(set(labels)) == 1 and None in map(_decadal_year, parts):
        return parts
    models = {part.data.attrs.get("source_id"): part.source for part in parts}
    if len(models) > 1:
        (one, here), (other, there), *_ = models.items()
        raise ValueError(
            f"{here!r} is from the model {one} and {there!r} from {other}. Open one at a time."
        )
    attrs = {"standard_name": "realization"}
    return [
        Part(p.source, p.data.drop_vars(p.named("member")).assign_coords(member=((), label, attrs)))
        for p, label in zip(parts, labels, strict=True)
    ]


def _decadal_year(part: Part) -> int | None:
    found = re.fullmatch(r"s(\d{4})", str(part.data.attrs.get("sub_experiment_id")))
    is_run = found and _clock(part) == "time" and not part.named("start", 1)
    return int(found[1]) if found and is_run and not _lead_dims(part) else None


def _decadal(parts: list[Part]) -> list[Part] | None:
    """DCPP's "s1960" starts late in 1960 or on 1 January 1961, as the earliest values show."""
    years = [year for part in parts if (year := _decadal_year(part)) is not None]
    if len(years) < len(parts) or (len(parts) == 1 and parts[0].named("member", 1)):
        return None
    period = _period(parts)
    middles = [_middles(part) for part in parts]
    first = min(_months(times).min() - 12 * y for times, y in zip(middles, years, strict=True))
    first = min(first - first % 12 if period == "year" else first, 12)
    return [
        _unfolded(part, _first_of_month(12 * year + first, times), period)
        for part, year, times in zip(parts, years, middles, strict=True)
    ]


def _own_starts(parts: list[Part]) -> list[Part] | None:
    """Files along valid time, each with one start of its own."""
    if len(parts) == 1 or not all(part.named("member") for part in parts):
        return None
    starts = [part.named("start") for part in parts]
    if any(
        len(names) != 1 or part.data[names[0]].size != 1
        for part, names in zip(parts, starts, strict=True)
    ):
        return None
    parts = [
        Part(part.source, part.data.squeeze(part.data.variables[name].dims))
        for part, (name,) in zip(parts, starts, strict=True)
    ]
    dates = [part.data.variables[name] for part, (name,) in zip(parts, starts, strict=True)]
    if not all(map(_clock, parts)) or not all(map(is_dated, dates)):
        return None
    if all(date.equals(dates[0]) for date in dates):
        return None
    # A lead dim is kept, unless it measures months in days, which differ from start to start.
    has_leads = any(map(_lead_dims, parts))
    period = _period(parts)
    if has_leads and (period is None or any(_edges(part) is None for part in parts)):
        return None
    return [
        _unfolded(part, date.values[()], period, name)
        for part, date, (name,) in zip(parts, dates, starts, strict=True)
    ]


def _legacy_copernicus(parts: list[Part]) -> list[Part] | None:
    """grib_to_netcdf keeps only valid times, so each unbroken run of them is taken as a start."""
    if not all(map(_is_legacy_ensemble, parts)):
        return None
    stamps = np.unique(np.concatenate([part.data.variables["time"].values for part in parts]))
    monthly = (stamps.astype("M8[M]") == stamps).all()
    by_file = [list(_unbroken(part, monthly)) for part in parts]
    runs = [run for each in by_file for run in each]
    first, last = _spans(runs)
    if len(first) == 1 or (first == last).any():
        return None
    overlap = (first[1:] <= last[:-1]).any()
    apart = (first[1:] - last[:-1] > 31 * _DAY).all() or all(len(each) > 1 for each in by_file)
    if not overlap and not (apart and len({run.data.sizes["time"] for run in runs}) == 1):
        return None
    period = "month" if monthly else None
    return [_unfolded(run, run.data.variables["time"].values[0], period, "time") for run in runs]


def _spans(runs: list[Part]) -> np.ndarray:
    """The first and the last times of the distinct runs, in order."""
    return np.unique([run.data.variables["time"].values[[0, -1]] for run in runs], axis=0).T


def _is_legacy_ensemble(part: Part) -> bool:
    variables = part.data.variables
    if not {"time", "number"} <= set(part.data.indexes) or variables["time"].dtype.kind != "M":
        return False
    if part.named("start") or part.named("lead"):
        return False
    return (
        "grib_to_netcdf" in str(part.data.attrs.get("history"))
        or variables["number"].attrs.get("long_name") == "ensemble_member"
    )


def _unbroken(part: Part, monthly: bool) -> Iterator[Part]:
    steps = np.diff(part.data.variables["time"].values)
    breaks = np.flatnonzero((steps > (31 if monthly else 27) * _DAY) | (steps <= 0 * _DAY)) + 1
    for begin, end in zip([0, *breaks], [*breaks, None], strict=True):
        yield Part(part.source, part.data.isel(time=slice(begin, end)))


def _unfolded(part: Part, start: Any, period: str | None, name: Hashable = "init") -> Part:
    """One run on a dim ``lead``, with its start as a scalar."""
    clock, edges = _clock(part), _edges(part)
    times = part.data.variables[clock]
    attrs: dict[str, Any] = {"standard_name": "forecast_period"}
    extra = {}
    if period is not None:
        origin = _months(np.array([start]))
        months = _months(_middles(part))
        leads = months - origin if period == "month" else months // 12 - origin // 12
        attrs["units"] = f"{period}s"
    elif edges is None:
        leads = (times.values - start).astype("m8[ns]")
    elif (spans := (edges - start).astype("m8[ns]")).size and _are_days(spans):
        leads = spans[:, 0] / _DAY + 0.5  # the usual label of a whole day
        attrs["units"] = "days"
    else:
        leads = (times.values - start).astype("m8[ns]")
        attrs["bounds"] = "lead_bnds"
        extra["lead_bnds"] = (("lead", "bnds"), spans)
    stale = {clock, *part.named("start"), *part.named("lead")}
    stale |= {_bounds_name(part.data.variables[old]) for old in stale}
    data = part.data.drop_vars(stale & set(part.data.variables)).rename_dims(
        {times.dims[0]: "lead"}
    )
    label = ((), start, {"standard_name": "forecast_reference_time"})
    data = data.assign(extra).assign_coords({"lead": ("lead", leads, attrs), name: label})
    for variable in data.data_vars.variables.values():
        if methods := variable.attrs.get("cell_methods"):
            variable.attrs["cell_methods"] = re.sub(rf"\b{clock}:", "lead:", methods)
    return Part(part.source, data)


def _are_days(spans: np.ndarray) -> bool:
    return bool((np.diff(spans) == _DAY).all() and not (spans % _DAY).any())


def _clock(part: Part) -> Hashable | None:
    """The one coordinate that gives the valid times."""
    found = [name for name in part.named("time", 1) if is_dated(part.data.variables[name])]
    taken = {*part.named("member", 1), *part.named("start", 1)}
    is_one = len(found) == 1 and part.data.variables[found[0]].dims[0] not in taken
    return found[0] if is_one else None


def _lead_dims(part: Part) -> list[Hashable]:
    return [name for name in part.named("lead", 1) if name in part.data.dims]


def _bounds_name(labels: xr.Variable) -> Hashable | None:
    return labels.attrs.get("bounds", labels.encoding.get("bounds"))


def _edges(part: Part) -> np.ndarray | None:
    """Where each value's interval begins and ends, if the file says."""
    variables = part.data.variables
    times = variables[_clock(part)]
    bounds = variables.get(_bounds_name(times))
    if bounds is None or bounds.ndim != 2 or not is_dated(bounds.load()):
        return None
    return bounds.transpose(*times.dims, ...).values


def _middles(part: Part) -> np.ndarray:
    """A time within each value's period, also where stamps close it."""
    if (edges := _edges(part)) is None:
        return part.data.variables[_clock(part)].values
    return edges[:, 0] + (edges[:, 1] - edges[:, 0]) / 2


def _period(parts: list[Part]) -> str | None:
    """The month or year, if every value covers one: by its bounds, CMIP's word, or the spacing."""
    lengths = []
    for part in parts:
        edges = _edges(part)
        if edges is None and (word := part.data.attrs.get("frequency")) in _CMIP_PERIODS:
            return _CMIP_PERIODS[word]
        steps = np.diff(_middles(part) if edges is None else edges)
        lengths.append(steps.ravel().astype("m8[ns]") / _DAY)
    days = np.concatenate(lengths)
    for period, low, high in (("month", 28, 31), ("year", 360, 366)):
        if days.size and low <= days.min() and days.max() <= high:
            return period
    return None


def _months(times: np.ndarray) -> np.ndarray:
    """Months since January of the year 0."""
    if times.dtype.kind == "M":
        return times.astype("M8[M]").astype(np.int64) + 1970 * 12
    return np.array([12 * time.year + time.month - 1 for time in times])


def _first_of_month(month: int, like: np.ndarray) -> Any:
    if like.dtype.kind == "M":
        return np.datetime64(int(month) - 1970 * 12, "M").astype(like.dtype)
    clock = dict.fromkeys(("hour", "minute", "second", "microsecond"), 0)
    return like[0].replace(year=month // 12, month=month % 12 + 1, day=1, **clock)
