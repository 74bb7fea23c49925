"""Which cases share an initialization, how far apart those lie, and which overlap."""

import contextlib
import math
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._cf.schema import Schema
from xr_rankhist._cf.time import intervals
from xr_rankhist._cf.time.calendars import DAY, MEAN_MONTH, Dates
from xr_rankhist._cf.time.labels import holds_times, times_of
from xr_rankhist._cf.time.valid_times import ValidTimes, kept_attrs, may_be_interval
from xr_rankhist._labelled.labels import in_memory

# Labels of strata beyond this number are not searched for initializations that lie apart.
MOST_LABELS = 10**6

_REACH = "longest_lead_days"
# By how much a few months may outlast as many of mean length.
_UNEVEN_MONTHS = 3 * DAY


@dataclass(frozen=True)
class Initializations:
    """The initializations of the cases along one dim. Nothing is worked out until it is needed."""

    schema: Schema
    dim: Hashable
    # Each case counts as an initialization of its own.
    independent: bool = False

    @cached_property
    def _dated_by(self) -> Hashable | None:
        """The coordinate that gives the initialization of each case, or else its valid time."""
        schema, (init, lead, valid, _) = self.schema, self.schema.axes
        dim, along = self.dim, schema.dims_of(init)
        one_run = not along and all(dim in schema.dims_of(name) for name in (valid, lead or valid))
        names = [init] * (along == (dim,) or one_run) + [dim, schema.dates_along(dim)]
        return next((name for name in names if holds_times(schema.data, name)), None)

    @cached_property
    def _dates(self) -> Dates | None:
        with contextlib.suppress(ValueError):
            if self._dated_by is not None:
                labels = times_of(self.schema.data, self._dated_by).values
                return Dates.of(np.broadcast_to(labels, self.schema.data.sizes[self.dim]))
        return None

    @cached_property
    def _even_gap(self) -> float:
        """The seconds between evenly spaced dates under four weeks apart, and else 0."""
        labels = self.schema.coords.get(self._dated_by)
        if not isinstance(labels, xr.IndexVariable) or labels.dtype.kind != "M" or labels.size < 2:
            return 0
        dates = pd.DatetimeIndex(labels.to_index())
        gap, gaps = (dates[1] - dates[0]).total_seconds(), np.diff(dates.asi8)
        return gap if 0 < gap < 28 * DAY and (gaps == gaps[0]).all() else 0

    @cached_property
    def rows(self) -> np.ndarray | None:
        """The number of each case's initialization, if some share one, as rows of a table do."""
        if self.independent or self._even_gap:
            return None
        named = (n for n in self.schema.axes[:3:2] if self.schema.dims_of(n) == (self.dim,))
        if self._dates is not None:
            numbers = np.unique(self._dates.seconds, return_inverse=True, equal_nan=False)[1]
        elif (name := next(named, self.dim)) != self.dim:  # such as dates in text
            numbers = pd.factorize(in_memory(self.schema.coords[name]).values, True, False)[0]
        else:
            return None
        return numbers if numbers.max(initial=-1) + 1 < numbers.size else None

    def of_each(self, labels: np.ndarray) -> np.ndarray:
        """One label for each initialization, from one for each case."""
        return labels if self.rows is None else labels[np.unique(self.rows, return_index=True)[1]]

    @cached_property
    def _times(self) -> tuple[np.ndarray, float]:
        """Each in seconds, and how exact that is: in months of equal length, if they step so."""
        assert self._dates is not None
        dates = self._dates.at(self.of_each(self._dates.seconds))
        gaps = np.diff(np.sort(dates.seconds[dates.known]))
        if (gaps >= 28 * DAY).all() and intervals.like_months(dates):
            return dates.month * MEAN_MONTH, _UNEVEN_MONTHS
        return dates.seconds, 0

    @cached_property
    def spacing(self) -> float:
        """The usual seconds from one to the next; NaN if they are not dated."""
        return np.nan if self._dates is None else intervals.usual_gap(Dates(self._times[0]))

    @cached_property
    def places(self) -> np.ndarray:
        """The place of each in time, in units of the usual spacing: distinct integers from 0.

        Labels that are no times count as evenly spaced.
        """
        if self._even_gap or self._dates is None:
            size = self.schema.data.sizes[self.dim]
            return np.arange(size if self.rows is None else self.rows.max() + 1)
        times = self._times[0]
        order = np.argsort(times, kind="stable")
        gaps = np.nan_to_num(np.diff(times[order]) / self.spacing, nan=1)
        found = np.zeros(times.size, np.int64)
        found[order[1:]] = np.cumsum(np.maximum(np.round(gaps), 1))
        return found

    @cached_property
    def times(self) -> np.ndarray:
        """That of each case along the dim: its label, its date in seconds, or else its position."""
        labels = self.schema.coords.get(self._dated_by or self.dim)
        if labels is not None and labels.dims == (self.dim,) and labels.dtype.kind in "iuf":
            return in_memory(labels).values.astype(np.float64)
        if self._dates is not None:
            return self._dates.seconds
        return 1.0 * (self.places if self.rows is None else self.rows)

    @property
    def years(self) -> float:
        """From the first to the last; NaN if they are not dated."""
        known = [] if self._dates is None else self._dates.seconds[self._dates.known]
        return np.ptp(known) / (12 * MEAN_MONTH) if len(known) else np.nan

    def lead_steps(self) -> xr.Variable:
        """For each lead time, the distance in ``places`` from which on two do not overlap.

        That is the time from an initialization to the end of its interval over the usual spacing,
        rounded up, or more where initializations crowd together. It is 1 where either is unknown.
        """
        seconds = None if self._dated_by is None else reach(self.schema, self.dim)
        if seconds is None or not (self._even_gap or self._dates):
            return xr.Variable((), 1)
        if self._even_gap:
            return (-(-seconds // self._even_gap)).clip(min=1).astype(np.int64)
        times, slack = self._times
        order = np.argsort(times)[: np.isfinite(times).sum()]
        ordered, spots = times[order], self.places[order]

        def steps(span: float) -> int:
            if not (span > 0 and ordered.size):
                return 1
            last = np.searchsorted(ordered, ordered + max(span - slack, 1)) - 1
            return max(math.ceil((span - slack) / self.spacing), (spots[last] - spots).max() + 1)

        return xr.Variable(seconds.dims, np.vectorize(steps, otypes=[np.int64])(seconds.values))

    def overlap(self, lead_steps: xr.Variable, codes: xr.Variable | None) -> xr.Variable:
        """For each of ``lead_steps``, whether two cases of one of the strata ``codes`` overlap."""
        if lead_steps.chunks is not None:
            return xr.Variable((), True)
        if (lead_steps.values <= 1).all() and self.rows is None:
            return xr.Variable((), False)
        places = self.places if self.rows is None else self.places[self.rows]
        order = np.argsort(places)
        places, labels = places[order], np.zeros((len(places), 1), int)
        at_hand = codes is not None and codes.chunks is None and 0 < codes.size <= MOST_LABELS
        if codes is not None and at_hand and self.dim in codes.dims:
            labels = codes.transpose(self.dim, ...).values.reshape(len(places), -1)[order]
        # Sorted by stratum, the neighbours within one follow each other.
        rows = np.argsort(labels, axis=0, kind="stable")
        labels = np.take_along_axis(labels, rows, axis=0)
        gaps = np.diff(places[rows], axis=0)[(labels[1:] == labels[:-1]) & (labels[1:] >= 0)]
        return lead_steps > (gaps.min() if gaps.size else np.inf)


def time_attrs(schema: Schema, pooled: Collection[Hashable] = ()) -> dict[str, Any]:
    """The attrs with which a result that lacks the ``pooled`` dims is read like its source."""
    attrs = kept_attrs(schema) | {k: v for k, v in schema.data.attrs.items() if k == _REACH}
    lost = any({*schema.dims_of(name)} & {*pooled} for name in schema.axes[1:3])
    if lost and schema.init_dim not in pooled and (seconds := reach(schema)) is not None:
        attrs[_REACH] = float(seconds.values.max(initial=0) / DAY)
    return attrs


def reach(schema: Schema, along: Hashable | None = None) -> xr.Variable | None:
    """For each lead time, the most seconds from an initialization to the end of its interval."""
    init, lead, valid, _ = schema.axes
    if lead is None and _REACH in schema.data.attrs:
        return xr.Variable((), schema.data.attrs[_REACH] * DAY)
    if lead is None and None in (init, valid) and not may_be_interval(schema):
        return None
    if not holds_times(schema.data, valid or init):
        return None
    try:
        times = ValidTimes.of(schema)
        seconds = xr.Variable(tuple(times.stamps.sizes), np.nan_to_num(times.reach()))
    except (TypeError, ValueError):
        return None
    if not seconds.size or (along is not None and along not in seconds.dims):
        return None
    return seconds.max([dim for dim in seconds.dims if dim != schema.lead_dim or dim == along])
