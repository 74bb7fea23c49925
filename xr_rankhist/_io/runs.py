"""Give a start and a lead dim to forecasts whose files run along plain valid time."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from xr_rankhist._cf.axes import is_dated
from xr_rankhist._io.parts import Part
from xr_rankhist._io.unfolding import clock, edges, first_months, months_covered, unfolded

_DAY = np.timedelta64(1, "D")


def by_start_and_lead(parts: list[Part]) -> list[Part]:
    """The parts, laid out by start and lead where all are runs of one of three sorts."""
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
    is_run = found and clock(part) == "time" and not part.named("start", 1)
    return int(found[1]) if found and is_run and not _lead_dims(part) else None


def _decadal(parts: list[Part]) -> list[Part] | None:
    """DCPP's "s1960" starts late in 1960 or on 1 January 1961, as the earliest values show."""
    years = [year for part in parts if (year := _decadal_year(part)) is not None]
    if len(years) < len(parts) or (len(parts) == 1 and parts[0].named("member", 1)):
        return None
    covered = months_covered(parts)
    runs = list(zip(parts, years, strict=True))
    first = min(12, *(first_months(part, covered).min() - 12 * year for part, year in runs))
    return [
        unfolded(part, _first_of_month(12 * year + first, part), covered) for part, year in runs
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
    if not all(map(clock, parts)) or not all(map(is_dated, dates)):
        return None
    if all(date.equals(dates[0]) for date in dates):
        return None
    # A lead dim is kept, unless it measures months in days, which differ from start to start.
    has_leads = any(map(_lead_dims, parts))
    covered = months_covered(parts)
    if has_leads and (not covered or any(edges(part) is None for part in parts)):
        return None
    return [
        unfolded(part, date.values[()], covered, name)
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
    covered = 1 if monthly else None
    return [unfolded(run, run.data.variables["time"].values[0], covered, "time") for run in runs]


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


def _lead_dims(part: Part) -> list[Hashable]:
    return [name for name in part.named("lead", 1) if name in part.data.dims]


def _first_of_month(month: int, part: Part) -> Any:
    """A month since the year 0, in the calendar of the part."""
    like = part.data.variables["time"].values
    if like.dtype.kind == "M":
        return np.datetime64(int(month) - 1970 * 12, "M").astype(like.dtype)
    midnight = dict.fromkeys(("hour", "minute", "second", "microsecond"), 0)
    return like[0].replace(year=month // 12, month=month % 12 + 1, day=1, **midnight)
