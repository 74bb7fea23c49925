"""Observations laid onto a forecast."""

from collections.abc import Hashable
from typing import Any, TypeVar

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._labelled.dims import Dims

Observed = TypeVar("Observed", xr.DataArray, xr.Dataset)


class MatchingMethods(Methods[Receiver]):
    """Observations laid onto a forecast."""

    def match(
        self,
        obs: Observed,
        *,
        init_dim: Hashable | None = None,
        lead_dim: Hashable | None = None,
        time_dim: Hashable | None = None,
        lead_unit: str | None = None,
        first_lead: Any = None,
        period: str | None = None,
        stamp: str | None = None,
        obs_stamp: str | None = None,
        aggregate: str | None = None,
        tolerance: Any = None,
        regrid: str | None = None,
        convert_units: bool = False,
        member_dim: Dims = None,
    ) -> Observed:
        """The observations at each start and lead of the forecast; NaN where there is none.

        Each value stands for an instant or an interval, which bounds, attrs, coordinates and
        at last the spacing of the labels tell. Instants meet the same instant, and intervals
        the same interval or the finer observations that fill it. The methods that rank do
        this themselves; call ``match`` to give it keywords, or to see what it understood.
        :doc:`/hindcasts` has the rules.

        Parameters
        ----------
        obs : DataArray or Dataset
            Observations along dates or year numbers, in any order and calendar. Only a
            Dataset can hold CF bounds.
        init_dim, lead_dim, time_dim : str, optional
            The dims, if neither CF attrs nor usual names reveal them.
        lead_unit : str, optional
            The unit of numeric leads, from "seconds" to "years". It overrides ``units``.
        first_lead : number or timedelta, optional
            The lead that stands for the start's own period: 1 for files that count from 1.
            By default it is 0 or 0.5, or ``forecastMonth`` 1.
        period : {"instant", "day", "month", "year"}, optional
            What one observation stands for. Without ``aggregate``, each forecast then meets
            the one observation that holds its valid time.
        stamp, obs_stamp : {"start", "end"}, optional
            "end" says that a valid time, or the time of an observation, of 1 February
            00:00 closes January. That is the default for GRIB means, totals and
            extremes, and where CF bounds show it.
        aggregate : {"mean", "sum", "max", "min"}, optional
            How finer observations make one value. By default the metadata tell, or else it
            is the mean. It also says that values of unknown length fill the time between
            the leads.
        tolerance : timedelta or str, optional
            An instant takes the nearest observation within this time, such as "5min".
        regrid : {"nearest", "linear", "conservative"}, optional
            Put the observations on the forecast's grid or, with the first two, its
            stations. It needs the extra ``regrid``.
        convert_units : bool
            Convert the observations into the forecast's units.
        member_dim : str or list of str, optional
            As in ``ranks``.

        Returns
        -------
        DataArray or Dataset
            Of the same kind as ``obs``, with a coordinate ``valid_time``, and an attr
            ``matched`` that gives one pairing in words. Lazy observations stay lazy.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(lats=4, lons=8)
        >>> matched = forecast.rain.rankhist.match(obs.rain)
        >>> dict(matched.sizes)
        {'init': 30, 'lead': 4, 'lat': 4, 'lon': 8}
        >>> matched.attrs["matched"]
        'start 1991-11-01, lead 3 meets the observation of 1992-02-01 to 1992-02-29'
        """
        from xr_rankhist._align.match import Matching, match
        from xr_rankhist._cf.time.reading import Timing

        timing = Timing(
            init_dim=init_dim, lead_dim=lead_dim, time_dim=time_dim, lead_unit=lead_unit,
            first_lead=first_lead, period=period, stamp=stamp, obs_stamp=obs_stamp,
            aggregate=aggregate, tolerance=tolerance,
        )  # fmt: skip
        return match(self._data, obs, Matching(timing, regrid, convert_units, member_dim))
