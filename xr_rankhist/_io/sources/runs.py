"""Give a start and a lead dim to forecasts whose files run along plain valid time."""

from collections.abc import Hashable

import xarray as xr

from xr_rankhist._cf.axes import is_dated
from xr_rankhist._io.combine.lead_times import _lead_dims, clock, edges, months_covered, unfolded
from xr_rankhist._io.combine.parts import Part, role
from xr_rankhist._io.sources.cmip import _decadal, _with_variants
from xr_rankhist._io.sources.era5 import _monthly_stamps, _numbered_dates, _one_release
from xr_rankhist._io.sources.grib_to_netcdf import _legacy_copernicus
from xr_rankhist._io.sources.iri import _iri_widths


def by_start_and_lead(parts: list[Part]) -> list[Part]:
    """The parts, laid out by start and lead where all are runs of one of three sorts."""
    parts = _with_variants(parts)
    for convert in (_decadal, _own_starts, _legacy_copernicus):
        if converted := convert(parts):
            return converted
    return parts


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


def tidy(data: xr.Dataset) -> xr.Dataset:
    """The Dataset in the layout that its source meant."""
    for mend in (_one_release, _numbered_dates, _monthly_stamps, _iri_widths, _lone_labels):
        data = mend(data)
    return data


def _lone_labels(data: xr.Dataset) -> xr.Dataset:
    """A file's own start or member, where it is stored as a variable, as a coordinate."""
    lone: list[Hashable] = [
        name
        for name, variable in data.data_vars.variables.items()
        if not variable.ndim and role(name, variable) in ("start", "member")
    ]
    return data.set_coords(lone) if 0 < len(lone) < len(data.data_vars) else data
