"""The instant or interval that each value of an array stands for."""

import contextlib
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from xr_rankhist._cf import declarations
from xr_rankhist._cf.bounds import bounds_of, data_names, is_unchanged, variable
from xr_rankhist._cf.criteria import Role, is_dated
from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time import grib, intervals
from xr_rankhist._cf.time.calendars import DAY, MONTH, ONE_DAY, YEAR, Dates, Length, as_period
from xr_rankhist._cf.time.evidence import interval_of
from xr_rankhist._cf.time.intervals import Interval
from xr_rankhist._cf.time.stamps import Stamps

# How many values went into each mean of lead times, and whether those were of an "interval".
WINDOW, WINDOW_OF = "lead_mean", "lead_mean_of"
# The attrs that speak of a value's interval.
_ATTRS = (*grib.ATTRS, "cell_methods", "cell_length", "cell_stamp", WINDOW, WINDOW_OF)
_SIGNS = {*_ATTRS, "pointwidth", "GRIB_name"}


class ValidTimes(NamedTuple):
    """One side's stamps, what each value stands for, and the metadata that say so."""

    stamps: Stamps
    interval: Interval
    sources: list[str]

    @classmethod
    def of(cls, schema: Schema, local: bool = False) -> Self:
        """By the declarations and the metadata alone."""
        stamps, said = Stamps.of(schema, local), schema.declared
        stamp = said.get("stamp", "start" if "first_lead" in said else None)
        return cls(stamps, *interval_of(stamps)).stamped(stamp)

    @classmethod
    def observed(cls, schema: Schema, wanted: Length, local: bool = False) -> Self:
        """Observations, each with a length. Sparse ones may be of the ``wanted`` length."""
        if schema.axes.valid is None and schema.axes.init is None:
            raise schema.missing(Role.TIME)
        stamps = Stamps.of(schema, local)
        (found, sources), spaced = interval_of(stamps), intervals.observed_period(stamps, wanted)
        if _is_outdated(found, spaced, stamps):
            doubt = "resampled" if found.stamp == "end" and found.length is None else None
            found, sources = Interval(method=found.method, doubt=doubt), []
        if found.kind is None and wanted == Length() and _are_analyses(stamps, spaced):
            found, sources = Interval("instant"), ["lead time 0"]
        if "period" in schema.declared:
            found, sources = _with_period(found, spaced, schema.declared["period"]), ["declared"]
        elif found.length is None:
            stamp, sources = found.stamp or spaced.stamp, [*sources, "spacing"]
            found = found._replace(length=spaced.length, grid=spaced.grid, stamp=stamp)
        return cls(stamps, found, sources).stamped(schema.declared.get("stamp"))

    @classmethod
    def single(cls, schema: Schema) -> Self | None:
        """The time of an array that has only one, if that is a date."""
        with contextlib.suppress(TypeError, ValueError):
            if not any(map(schema.dims_of, schema.axes[:3])):
                return times if is_dated((times := cls.of(schema)).stamps.labels) else None
        return None

    @property
    def times(self) -> Dates:
        """The time stamps."""
        return self.stamps.times

    @property
    def edges(self) -> tuple[Dates, Dates]:
        """The first instant of each interval, and the first after it."""
        return self.interval.around(self.times)

    @property
    def length(self) -> Length:
        """The length of the longest interval; 0 where it is unknown."""
        return self.interval.length or Length()

    def but(self, **known: Any) -> Self:
        """The same stamps, with more known of their intervals."""
        return self._replace(interval=self.interval._replace(**known))

    def stamped(self, stamp: str | None) -> Self:
        """A declared stamp overrides all evidence, the bounds too."""
        if stamp is None or stamp == self.interval.stamp:
            return self
        grid = self.interval.grid or (self.length if self.length in (ONE_DAY, YEAR) else None)
        return self.but(stamp=stamp, edges=None, grid=grid, doubt=None)

    def filled(self) -> Self:
        """With a length from the gaps between the stamps, where values surely fill those."""
        told = "aggregate" in self.stamps.schema.declared
        if self.interval.length is not None or not (told or self.interval.kind == "interval"):
            return self
        fills = told or intervals.steps_by_months(self.stamps)
        return self.but(length=intervals.length_by_gaps(self.stamps)) if fills else self

    def lengths(self) -> dict[float, float]:
        """The seconds that a value covers, by its lead time in seconds, where both are known."""
        if self.interval.length is None or self.stamps.leads is None:
            return {}
        (first, after), leads = self.edges, self.stamps.amounts * self.stamps.leads.unit.about
        return dict(zip(leads.flat, (after.seconds - first.seconds).flat, strict=True))

    def reach(self) -> np.ndarray:
        """The seconds from each initialization to the end of the time that it forecasts."""
        whole, stamps = self.filled(), self.stamps
        if stamps.leads and stamps.added and whole.interval == Interval():  # no dates are needed
            return stamps.amounts * stamps.leads.unit.seconds
        if whole.interval.length is None and whole.interval.kind == "interval":
            whole = whole.but(length=intervals.length_within_day(stamps))
        first, after = whole.edges if whole.interval.length else (self.times, self.times)
        after = self.times if self.interval.stamp == "end" else after
        if stamps.inits is not None:
            return after.seconds - stamps.inits.seconds
        if stamps.leads is not None:
            return stamps.amounts * stamps.leads.unit.about + after.seconds - self.times.seconds
        return after.seconds - first.seconds

    def notes(self) -> dict[str, Any]:
        """The attrs that give the same intervals as the bounds; none if those are uneven."""
        if "bounds" not in self.sources or self.interval.edges is None:
            return {}
        pairs = zip(self.but(edges=None).edges, self.interval.edges, strict=True)
        if not all(np.array_equal(a.seconds, b.seconds, equal_nan=True) for a, b in pairs):
            return {}
        return as_notes(self.length, self.interval.stamp)


def as_notes(length: Length, stamp: str | None) -> dict[str, Any]:
    """The attrs that state intervals of one length, where a DataArray can hold no bounds."""
    return {"cell_length": str(length), "cell_stamp": stamp}


def _with_period(found: Interval, spaced: Interval, period: str) -> Interval:
    if (length := as_period(period)) is None:
        return Interval("instant", spaced.length, grid=spaced.grid)
    if length == found.length and found.is_even:
        return found
    grid = YEAR if length == YEAR else MONTH if length.months else None
    grid = ONE_DAY if ONE_DAY.divides(length) else grid
    return found._replace(kind="interval", length=length, grid=grid, edges=None)


def _are_analyses(stamps: Stamps, spaced: Interval) -> bool:
    """Whether the lead time is 0, and the stamps are unlike those that resampling leaves."""
    if stamps.leads is None or stamps.schema.has_lead_time or spaced.length != ONE_DAY:
        return False
    return stamps.times.known.size == 1 or bool((stamps.times.seconds % DAY > 0).any())


def _is_outdated(found: Interval, spaced: Interval, stamps: Stamps) -> bool:
    """Whether attrs tell of shorter periods than the spacing, as they do after resampling."""
    if found.edges is not None or stamps.lead_seconds.any() or spaced.grid is None:
        return False
    if found.length is not None:
        shorter = found.length.about < spaced.grid.about and not is_unchanged(stamps.data)
        return shorter and intervals.usual_gap(stamps.times) < np.inf
    return found.stamp is not None or (found.kind == "instant" and spaced.grid != ONE_DAY)


def may_be_interval(schema: Schema) -> bool:
    """A quick look for any metadata that could make a value stand for an interval."""
    keys = {*schema.data.attrs}.union(*(coord.attrs for coord in schema.coords.values()))
    said = schema.declared.keys() & {"period", "accumulated", "aggregate"}
    return bool(said or keys & _SIGNS or bounds_of(schema.data) or schema.lead_dim)


def kept_attrs(schema: Schema) -> dict[str, Any]:
    """The attrs with which a result is read like the array that it came from."""
    attrs = {key: value for key, value in schema.data.attrs.items() if key in _ATTRS}
    attrs |= declarations.as_attrs({k: v for k, v in schema.declared.items() if k != "member_dim"})
    if bounds_of(schema.data):
        with contextlib.suppress(TypeError, ValueError):
            attrs |= ValidTimes.of(schema).notes()
    return attrs


def without_interval(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """The attrs less those that give the interval of a single lead time."""
    declared = declarations.as_attrs(dict.fromkeys(("period", "accumulated")))
    stale = {"cell_length", "cell_stamp", "bounds", grib.STEP_RANGES, *declared}
    stale |= {"cell_methods"} if "point" in str(attrs.get("cell_methods")) else set()
    return {key: value for key, value in attrs.items() if key not in stale}


def note_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """With what CF bounds say in attrs, which a DataArray keeps where it loses the bounds."""
    dataset = dataset.copy()
    for array in (variable(dataset, name) for name in data_names(dataset)):
        if not bounds_of(array):
            continue
        with contextlib.suppress(TypeError, ValueError):  # what cannot be read gets no note
            times = ValidTimes.of(Schema.of(array))
            for coord in {*times.stamps.axes[1:3]} & {*bounds_of(array)}:
                dataset[coord].attrs = times.notes() | dataset[coord].attrs
    return dataset
