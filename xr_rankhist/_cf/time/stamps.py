"""The start, lead and time stamp of each value, on either side."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xr_rankhist._cf.axes import Axes, is_dated, refusal
from xr_rankhist._cf.bounds import bounds_of
from xr_rankhist._cf.time.calendars import DAY, MONTH, YEAR, Dates
from xr_rankhist._cf.time.labels import Leads, counts_from_one, holds_times, spread, times_of
from xr_rankhist._labelled.labels import in_memory


@dataclass(frozen=True)
class Stamps:
    """The labels of time of one array. All that it gives lies along ``sizes``."""

    data: xr.DataArray
    axes: Axes
    leads: Leads | None
    # Whether the stamps are start plus lead, and not the labels of `axes.valid`.
    added: bool

    @cached_property
    def sizes(self) -> dict[Hashable, int]:
        """The dims of the starts, the leads and the stamps."""
        coords = self.data.coords.variables
        names = [self.axes.start, self.axes.lead, self.axes.valid]
        if self.axes.valid in self.data.dims:
            names.insert(0, self.axes.valid)
        names += ["time"] if self._model_dates is not None else []
        along = (coords[name].dims if name in coords else [name] for name in names if name)
        return {dim: self.data.sizes[dim] for dims in along for dim in dims}

    @cached_property
    def labels(self) -> xr.Variable:
        """The coordinate that the stamps come from, for its kind of dates."""
        if self._model_dates is not None:
            return self._model_dates
        return times_of(self.data, self.axes.start if self.added else self.axes.valid)

    @cached_property
    def starts(self) -> Dates | None:
        """The starts, if they can be read."""
        try:
            labels = times_of(self.data, self.axes.start)
        except ValueError:
            if self.added:
                raise
            return None
        starts = self._dates(labels)
        if self._model_dates is not None:
            model = self._dates(self._model_dates)
            return model.plus(12 * (starts.month // 12 - model.month // 12))
        return starts

    @cached_property
    def amounts(self) -> np.ndarray:
        """The leads, in their unit."""
        assert self.leads is not None
        return spread(self.leads.amounts, self.sizes)

    @cached_property
    def times(self) -> Dates:
        """The time stamps."""
        if not self.added:
            return self._dates(self.labels)
        assert self.leads is not None
        if self.width:
            return self.leads.after(self._origins, self.amounts - self.width / 2)
        whole = np.floor(self.amounts) if self.leads.periodic else self.amounts
        return self.leads.after(self._origins, whole)

    @cached_property
    def bounds(self) -> tuple[Dates, Dates] | None:
        """The CF bounds of the valid time or the lead, if they came along and still fit."""
        for name in self._stamped_by:
            if (held := bounds_of(self.data).get(name)) is None or not _fits(held, self.data[name]):
                continue
            (vertex,) = (dim for dim in held.dims if dim not in self.data[name].dims)
            ends = [in_memory(held.variable).isel({vertex: end}) for end in (0, -1)]
            if name != self.axes.lead and is_dated(ends[0]):
                first, after = map(self._dates, ends)
            elif name == self.axes.lead and self.leads and self.starts:
                first, after = (self._after_start(end, self.leads) for end in ends)
            else:
                continue
            both = (first.seconds, after.seconds)
            return first.at(np.minimum(*both)), first.at(np.maximum(*both))
        return None

    @property
    def lost_bounds(self) -> Hashable | None:
        """A coordinate that names bounds which did not come along."""
        coords = self.data.coords.variables
        named = (n for n in self._stamped_by if "bounds" in coords[n].attrs | coords[n].encoding)
        return next((name for name in named if name not in bounds_of(self.data)), None)

    @property
    def axis_attrs(self) -> list[Mapping[Hashable, Any]]:
        """The attrs of the coordinates that the stamps depend on."""
        return [self.data.coords.variables[name].attrs for name in self._stamped_by]

    @property
    def width(self) -> float:
        """The attr ``pointwidth`` of numeric leads, which are then the middles of intervals."""
        coord = self.data.coords.variables.get(self.axes.lead)
        if coord is None or self.leads is None or self.leads.first:
            return 0
        width = float(coord.attrs.get("pointwidth", 0))
        centred = coord.dtype.kind != "m" and not ((self.leads.amounts - width / 2) % 1).any()
        return width if centred else 0

    @cached_property
    def lead_seconds(self) -> np.ndarray:
        """The distinct leads that are points in time, in order."""
        if self.leads is None or self.leads.periodic:
            return np.empty(0)
        seconds = np.unique(self.leads.amounts.values * self.leads.unit.seconds)
        return seconds[~np.isnan(seconds)]

    @property
    def close_months(self) -> bool:
        """Whether each stamp is on the first of a month, and so could close the month before."""
        return bool((self.times.day == 1)[self.times.known].all())

    @property
    def skips_part_month(self) -> bool:
        """Whether, as in GRIB, the first month of a start after the 1st is the next whole one."""
        from_grib = any(str(key).startswith("GRIB_") for key in self.data.attrs)
        return from_grib and counts_from_one(self.axes.lead) and self.leads.first == 1  # type: ignore[union-attr]

    @property
    def _stamped_by(self) -> list[Hashable]:
        return [name for name in (self.axes.lead, self.axes.valid) if name in self.data.coords]

    @cached_property
    def _origins(self) -> Dates:
        assert self.starts is not None
        if self.skips_part_month:
            return self.starts.plus(self.starts.into_month >= DAY)
        return self.starts

    @cached_property
    def _model_dates(self) -> xr.Variable | None:
        """The dates of a reforecast's model versions, where ``hdate`` only gives the years."""
        coords = self.data.coords.variables
        if self.axes.start != "hdate" or not (self.added and holds_times(self.data, "time")):
            return None
        shared = "time" in self.data.dims and "time" not in coords["hdate"].dims
        yearly = not is_dated(times_of(self.data, "hdate"))
        return times_of(self.data, "time") if shared or yearly else None

    def _dates(self, labels: xr.Variable) -> Dates:
        dates = Dates.of(labels.values)
        return dates.at(spread(xr.Variable(labels.dims, dates.seconds), self.sizes))

    def _after_start(self, labels: xr.Variable, leads: Leads) -> Dates:
        numbers = labels / np.timedelta64(1, "s") if labels.dtype.kind == "m" else labels
        origins = self._origins.floor(MONTH) if leads.unit.months else self._origins
        return leads.after(origins, spread(numbers, self.sizes) - leads.first)


def stamps_of(
    data: xr.DataArray, axes: Axes, lead_unit: str | None = None, first_lead: Any = None
) -> Stamps:
    """The stamps from the valid times, if they are there and sound, or else start plus lead."""
    coords = data.coords.variables
    given = axes.valid is not None and first_lead is None
    if given and axes.start in coords and axes.lead in coords and axes.valid not in data.dims:
        # Joining files can leave the first one's valid times; a reforecast has the model's.
        spans = {*coords[axes.start].dims, *coords[axes.lead].dims} <= {*coords[axes.valid].dims}
        given = spans and axes.start != "hdate"
    if not given:
        for name, axis in ((axes.lead, "lead_dim"), (axes.start, "init_dim")):
            if name is None:
                raise ValueError(refusal(data, axis))
        axes = axes._replace(valid=None)
    yearly = not given and axes.start != "hdate" and not is_dated(times_of(data, axes.start))
    if yearly and lead_unit is None and "units" not in data[axes.lead].attrs:
        lead_unit = "years"
    try:
        leads = Leads.of(data, axes.lead, lead_unit, first_lead)
    except (TypeError, ValueError):
        # Leads without a unit need dates for each start and lead, under whatever name.
        both = {axes.start, axes.lead}
        dated = [name for name, c in coords.items() if {*c.dims} == both and is_dated(c)]
        if not given and (
            len(dated) != 1 or (lead_unit, first_lead) != (None, None) or axes.start == "hdate"
        ):
            raise
        return Stamps(data, axes if given else axes._replace(valid=dated[0]), None, added=False)
    if yearly and leads.unit != YEAR:
        raise ValueError(
            "The starts are plain year numbers, so the leads must be in years. "
            "Turn the starts into dates to use shorter leads."
        )
    return Stamps(data, axes, leads, added=not given)


def _fits(bounds: xr.DataArray, coord: xr.DataArray) -> bool:
    """Whether the bounds are still those of these labels, which a selection may have changed."""
    if bounds.ndim != coord.ndim + 1 or any(
        bounds.sizes.get(d) != n for d, n in coord.sizes.items()
    ):
        return False
    return all(
        bounds.indexes[d].equals(coord.indexes[d]) for d in coord.indexes if d in bounds.indexes
    )
