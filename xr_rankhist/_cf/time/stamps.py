"""The initialization, lead time and time stamp of each value, on either side."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.bounds import bounds_of
from xr_rankhist._cf.criteria import Role, is_dated
from xr_rankhist._cf.schema import Schema, TimeAxes
from xr_rankhist._cf.time.calendars import DAY, MONTH, YEAR, Dates, as_unit
from xr_rankhist._cf.time.labels import LeadTimes, counts_from_one, holds_times, times_of
from xr_rankhist._labelled.labels import in_memory
from xr_rankhist._messages import Declare, InputError


@dataclass(frozen=True)
class Stamps:
    """The labels of time of one array. All that it gives lies along ``sizes``.

    Where ``axes.valid`` is None, the stamps are the initialization plus the lead time.
    """

    schema: Schema
    axes: TimeAxes
    leads: LeadTimes | None
    # Whether dates with a time zone keep their local day.
    local: bool = False

    @classmethod
    def of(cls, schema: Schema, local: bool = False) -> Self:
        """From the valid times, if they are there, or else from initialization and lead time."""
        axes = schema.axes
        if axes.valid is None or "first_lead" in schema.declared:
            stamps = cls(schema, *_with_lead_times(schema), local)
        else:
            try:
                leads = LeadTimes.of(schema.data, axes.lead, schema.declared.get("lead_unit"), None)
            except (TypeError, ValueError):
                leads = None
            stamps = cls(schema, axes, leads, local)
        lagged = [dim for dim in schema.members if dim in stamps.sizes]
        return stamps._of_oldest_member(lagged[0]) if lagged else stamps

    def _of_oldest_member(self, dim: Hashable) -> Self:
        """Lagged members have their own initializations, but must share their valid times."""
        axis, seconds = list(self.sizes).index(dim), self.times.seconds
        if (np.fmax.reduce(seconds, axis) > np.fmin.reduce(seconds, axis)).any():
            raise InputError(
                f"The members along {dim!r} are valid at different times, so they are no ensemble "
                "for one observation. Align them by valid time."
            )
        ages = (self.inits or self.times).seconds.swapaxes(0, axis).reshape(self.sizes[dim], -1)
        oldest = int(np.argmin(np.nan_to_num(ages[:, 0], nan=np.inf)))
        return self.of(replace(self.schema, data=self.data.isel({dim: oldest})), self.local)

    @property
    def data(self) -> xr.DataArray:
        """The array."""
        return self.schema.data

    @property
    def added(self) -> bool:
        """Whether the stamps are the initialization plus the lead time."""
        return self.axes.valid is None

    @cached_property
    def sizes(self) -> dict[Hashable, int]:
        """The dims of the initializations, the lead times and the stamps."""
        first = self.axes.valid if self.axes.valid in self.data.dims else None
        names = (first, *self.axes[:3], self._model_dates)
        return {dim: self.data.sizes[dim] for name in names for dim in self.schema.dims_of(name)}

    def spread(self, labels: xr.Variable) -> np.ndarray:
        """The labels along all of ``sizes``."""
        return labels.set_dims(self.sizes).values

    @cached_property
    def labels(self) -> xr.Variable:
        """The coordinate that the stamps come from, for its kind of dates."""
        name = self._model_dates or self.axes.valid or self.axes.init
        return times_of(self.data, name, self.local)

    @property
    def is_zoned(self) -> bool:
        """Whether some dates have a time zone."""
        coords = (self.schema.coords.get(name) for name in self.axes[:3])
        return any(isinstance(getattr(each, "dtype", None), pd.DatetimeTZDtype) for each in coords)

    @cached_property
    def inits(self) -> Dates | None:
        """The initializations, if they can be read."""
        try:
            inits = self._dates(times_of(self.data, self.axes.init, self.local))
        except ValueError:
            if self.added:
                raise
            return None
        if self._model_dates is None:
            return inits
        model = self._dates(self.labels)
        return model.plus(12 * (inits.month // 12 - model.month // 12))

    @cached_property
    def amounts(self) -> np.ndarray:
        """The lead times, in their unit."""
        assert self.leads is not None
        return self.spread(self.leads.amounts)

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
        """The CF bounds (7.1) of the valid time or the lead time, if they came along and fit."""
        for name in self._stamped_by:
            if (held := bounds_of(self.data).get(name)) is None or not _fits(held, self.data[name]):
                continue
            (vertex,) = (dim for dim in held.dims if dim not in self.data[name].dims)
            ends = [in_memory(held.variable).isel({vertex: end}) for end in (0, -1)]
            if name != self.axes.lead and is_dated(ends[0]):
                first, after = map(self._dates, ends)
            elif name == self.axes.lead and self.leads and self.inits:
                first, after = (self._after_init(end, self.leads) for end in ends)
            else:
                continue
            both = (first.seconds, after.seconds)
            return first.at(np.minimum(*both)), first.at(np.maximum(*both))
        return None

    @property
    def lost_bounds(self) -> Hashable | None:
        """A coordinate that names bounds which did not come along."""
        coords = self.schema.coords
        named = (n for n in self._stamped_by if "bounds" in coords[n].attrs | coords[n].encoding)
        return next((name for name in named if name not in bounds_of(self.data)), None)

    @property
    def axis_attrs(self) -> list[Mapping[Hashable, Any]]:
        """The attrs of the coordinates that the stamps depend on."""
        return [self.schema.coords[name].attrs for name in self._stamped_by]

    @property
    def width(self) -> float:
        """The attr ``pointwidth`` of numeric lead times, which then mark middles of intervals."""
        coord = self.schema.coords.get(self.axes.lead)
        if coord is None or self.leads is None or self.leads.first:
            return 0
        width = float(coord.attrs.get("pointwidth", 0))
        centred = coord.dtype.kind != "m" and not ((self.leads.amounts - width / 2) % 1).any()
        return width if centred else 0

    @cached_property
    def lead_seconds(self) -> np.ndarray:
        """The distinct lead times that are points in time, in order."""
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
        """Whether, as in GRIB, month 1 of a run from after the 1st is the next whole one."""
        from_one = counts_from_one(self.axes.lead) and self.leads and self.leads.first == 1
        return bool(from_one) and self.schema.from_grib

    @property
    def _stamped_by(self) -> list[Hashable]:
        return [name for name in (self.axes.lead, self.axes.valid) if name in self.schema.coords]

    @cached_property
    def _origins(self) -> Dates:
        inits = self.inits
        assert inits is not None
        return inits.plus(inits.into_month >= DAY) if self.skips_part_month else inits

    @cached_property
    def _model_dates(self) -> Hashable | None:
        """The dates of a reforecast's model versions, where ``hdate`` only gives the years."""
        schema, hdate = self.schema, self.axes.init
        if not (self.added and schema.is_reforecast):
            return None
        others = (*schema.named(Role.INIT), *schema.named(Role.TIME), *schema.named(Role.VALID))
        dated = (n for n in others if n not in (hdate, "valid_time") and holds_times(self.data, n))
        if (model := next(dated, None)) is None:
            return None
        shared = model in self.data.dims and model not in schema.dims_of(hdate)
        # The IRI Data Library gives a year as its middle, 12 months wide.
        wide = schema.coords[hdate].attrs.get("pointwidth") == 12
        return model if shared or wide or not is_dated(times_of(self.data, hdate)) else None

    def _dates(self, labels: xr.Variable) -> Dates:
        dates = Dates.of(labels.values)
        return dates.at(self.spread(xr.Variable(labels.dims, dates.seconds)))

    def _after_init(self, bounds: xr.Variable, leads: LeadTimes) -> Dates:
        lead = self.schema.coords[self.axes.lead]
        if bounds.dtype.kind == "m":
            bounds = bounds / np.timedelta64(1, "s") / leads.unit.about
        elif lead.dtype.kind == "m":  # CF 7.1: bounds inherit their units, which xarray overlooks
            bounds = bounds * as_unit(lead.encoding.get("units"), "the bounds").seconds
        origins = self._origins.floor(MONTH) if leads.unit.months else self._origins
        return leads.after(origins, self.spread(bounds) - leads.first)


def _with_lead_times(schema: Schema) -> tuple[TimeAxes, LeadTimes | None]:
    """The axes and lead times of an array whose valid times have to be worked out."""
    axes, data = schema.axes._replace(valid=None), schema.data
    if axes.lead is None or axes.init is None:
        raise schema.missing(Role.LEAD if axes.lead is None else Role.INIT)
    unit, first = (schema.declared.get(key) for key in ("lead_unit", "first_lead"))
    yearly = not (schema.is_reforecast or is_dated(times_of(data, axes.init)))
    if yearly and unit is None and "units" not in data[axes.lead].attrs:
        unit = "years"
    try:
        leads = LeadTimes.of(data, axes.lead, unit, first)
    except (TypeError, ValueError):
        # Lead times without a unit need dates for each initialization and lead time.
        both = {axes.init, axes.lead}
        dated = [name for name, c in schema.coords.items() if {*c.dims} == both and is_dated(c)]
        if len(dated) != 1 or (unit, first) != (None, None) or schema.is_reforecast:
            raise
        return axes._replace(valid=dated[0]), None
    if yearly and leads.unit != YEAR:
        raise InputError(
            "The initializations are plain year numbers, so the lead times must be in years.",
            Declare("Turn them into dates, or correct the unit with {}.", lead_unit="years"),
        )
    return axes, leads


def _fits(bounds: xr.DataArray, coord: xr.DataArray) -> bool:
    """Whether the bounds are still those of these labels, which a selection may have changed."""
    if bounds.ndim != coord.ndim + 1 or not coord.sizes.items() <= bounds.sizes.items():
        return False
    shared = [dim for dim in coord.indexes if dim in bounds.indexes]
    return all(bounds.indexes[dim].equals(coord.indexes[dim]) for dim in shared)
