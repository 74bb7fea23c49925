"""Observations laid onto a forecast."""

from collections.abc import Hashable
from typing import Any

from xr_rankhist._accessor.base import Methods
from xr_rankhist._cases.match import Matching, match
from xr_rankhist._labelled.datasets import Data
from xr_rankhist._labelled.dims import Dims


class MatchingMethods(Methods):
    """Observations laid onto a forecast."""

    def match(
        self,
        obs: Data,
        *,
        init_dim: Hashable | None = None,
        lead_dim: Hashable | None = None,
        time_dim: Hashable | None = None,
        lead_unit: str | None = None,
        period: str | None = None,
        stamp: str | None = None,
        obs_stamp: str | None = None,
        member_dim: Dims = None,
    ) -> Any:
        """The observations at each start and lead of the forecast; NaN where there is none.

        A forecast meets the observation of the period that holds its valid time. That is
        its ``valid_time`` coordinate, or else start plus lead, with months and years by the
        calendar. Lead 0 or 0.5 is the start period, and so is ``forecastMonth`` 1.

        Parameters
        ----------
        obs : DataArray or Dataset
            Observations along a dim of dates or year numbers, in any order and calendar.
        init_dim, lead_dim, time_dim : str, optional
            The dims, if neither CF attrs nor usual names reveal them.
        lead_unit : str, optional
            The unit of numeric leads, from "seconds" to "years". It overrides ``units``.
        period : {"instant", "day", "month", "year"}, optional
            What one observation stands for. By default its spacing tells.
        stamp, obs_stamp : {"start", "end"}, optional
            "end" says that a valid time, or the time of an observation, of 1 February
            00:00 closes January. That is the default for GRIB monthly means, and for a
            Dataset of observations whose CF bounds show it.
        member_dim : str or list of str, optional
            As in ``ranks``.

        Returns
        -------
        DataArray or Dataset
            Of the same kind as ``obs``, with a coordinate ``valid_time``.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(lats=4, lons=8)
        >>> dict(forecast.rain.rankhist.match(obs.rain).sizes)
        {'init': 30, 'lead': 4, 'lat': 4, 'lon': 8}
        """
        options = Matching(
            init_dim, lead_dim, time_dim, lead_unit, period, stamp, obs_stamp, member_dim
        )
        return match(self._data, obs, options)
