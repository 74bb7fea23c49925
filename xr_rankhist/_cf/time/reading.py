"""Read a forecast, or observations, into the one description that all else uses."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_rankhist._cf import axes
from xr_rankhist._cf.bounds import bounds_of
from xr_rankhist._cf.time.calendars import MONTH, ONE_DAY, YEAR, Dates, Length
from xr_rankhist._cf.time.cells import METHODS, Cell
from xr_rankhist._cf.time.evidence import cell_of
from xr_rankhist._cf.time.labels import as_seconds, as_unit
from xr_rankhist._cf.time.spacing import observed_period, usual_gap
from xr_rankhist._cf.time.stamps import Stamps, stamps_of
from xr_rankhist._checks import choice

PERIODS = {"instant": None, "day": ONE_DAY, "month": MONTH, "year": YEAR}
_STAMPS = ("start", "end")


@dataclass(frozen=True)
class Timing:
    """The options of ``match`` that concern time; None is left to the evidence."""

    init_dim: Hashable | None = None
    lead_dim: Hashable | None = None
    time_dim: Hashable | None = None
    lead_unit: str | None = None
    first_lead: Any = None
    period: str | None = None
    stamp: str | None = None
    obs_stamp: str | None = None
    aggregate: str | None = None
    tolerance: Any = None

    def __post_init__(self) -> None:
        valid = {"period": PERIODS, "stamp": _STAMPS, "obs_stamp": _STAMPS, "aggregate": METHODS}
        for name, names in valid.items():
            if getattr(self, name) is not None:
                choice(getattr(self, name), name, list(names))
        if self.lead_unit is not None:
            as_unit(self.lead_unit, "lead_unit")
        if self.tolerance is not None:
            as_seconds(self.tolerance, "tolerance")


class Reading(NamedTuple):
    """One side's stamps, and what each value stands for."""

    stamps: Stamps
    cell: Cell

    @property
    def times(self) -> Dates:
        """The time stamps."""
        return self.stamps.times

    @property
    def edges(self) -> tuple[Dates, Dates]:
        """The first instant of each interval, and the first after it."""
        return self.cell.around(self.times)

    @property
    def length(self) -> Length:
        """The length of the longest interval; 0 where it is unknown."""
        return self.cell.length or Length()

    def but(self, **known: Any) -> "Reading":
        """The same stamps, with more known of their cells."""
        return Reading(self.stamps, self.cell._replace(**known))


def read_forecast(data: xr.DataArray, timing: Timing | None = None) -> Reading:
    """The forecast, by the keywords and then its metadata."""
    timing = timing or Timing()
    found = axes.of_forecast(data, timing.init_dim, timing.lead_dim)
    stamps = stamps_of(data, found, timing.lead_unit, timing.first_lead)
    stamp = timing.stamp or (None if timing.first_lead is None else "start")
    return Reading(stamps, _stamped(cell_of(stamps), stamp))


def may_be_interval(data: xr.DataArray) -> bool:
    """A quick look for any metadata that could make a value stand for an interval."""
    keys = {*data.attrs}.union(*(coord.attrs for coord in data.coords.variables.values()))
    signs = {"cell_length", "cell_methods", "pointwidth", "GRIB_stepType", "GRIB_dataType"}
    return bool(keys & signs or bounds_of(data) or axes.lead_dim(data))


def read_observations(obs: xr.DataArray, timing: Timing, wanted: Length) -> Reading:
    """The observations, each with a length. Sparse ones may be of the ``wanted`` length."""
    found = axes.of_observations(obs, timing.time_dim)
    if found.valid is None and found.start is None:
        raise ValueError(axes.refusal(obs, "time_dim"))
    stamps = stamps_of(obs, found)
    cell, spaced = cell_of(stamps), observed_period(stamps, wanted)
    if _is_outdated(cell, spaced, stamps):
        cell = Cell(method=cell.method)
    if timing.period in ("day", "month", "year"):
        length = PERIODS[timing.period]
        if cell.length != length:
            cell = Cell("interval", length, cell.stamp, length, method=cell.method)
    elif timing.period == "instant":
        cell = Cell("instant", spaced.length, grid=spaced.grid)
    elif cell.length is None:
        cell = cell._replace(length=spaced.length, grid=spaced.grid)
        cell = cell._replace(stamp=cell.stamp or spaced.stamp)
    return Reading(stamps, _stamped(cell, timing.obs_stamp))


def _is_outdated(cell: Cell, spaced: Cell, stamps: Stamps) -> bool:
    """Whether attrs tell of shorter periods than the spacing, as they do after resampling."""
    if cell.edges is not None or stamps.lead_seconds.any() or spaced.grid is None:
        return False
    if cell.length is not None:
        return cell.length.about < spaced.grid.about and usual_gap(stamps.times) < np.inf
    return cell.stamp is not None or (cell.kind == "instant" and spaced.grid != ONE_DAY)


def _stamped(cell: Cell, stamp: str | None) -> Cell:
    """A keyword for the stamp overrides all evidence, the bounds too."""
    if stamp is None or stamp == cell.stamp:
        return cell
    grid = cell.grid or (cell.length if cell.length in (ONE_DAY, YEAR) else None)
    return cell._replace(stamp=stamp, edges=None, grid=grid)


def reach(reading: Reading) -> np.ndarray:
    """The seconds from each start to the end of the time that its forecast stands for."""
    stamps = reading.stamps
    first, after = reading.edges if reading.cell.length else (reading.times, reading.times)
    after = reading.times if reading.cell.stamp == "end" else after
    if stamps.starts is not None:
        return after.seconds - stamps.starts.seconds
    if stamps.leads is not None:
        return stamps.amounts * stamps.leads.unit.about + after.seconds - reading.times.seconds
    return after.seconds - first.seconds
