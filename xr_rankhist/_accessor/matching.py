"""What an array holds, and the observations that verify a forecast."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, TypeVar

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver, arguments
from xr_rankhist._labelled.dims import Dims

if TYPE_CHECKING:
    from xr_rankhist._cf.describe import Description

Observed = TypeVar("Observed", xr.DataArray, xr.Dataset)


class MatchingMethods(Methods[Receiver]):
    """What an array holds, and the observations that verify a forecast."""

    def describe(self) -> "Description":
        """What was understood of the array, and why. No values are read.

        Returns
        -------
        Description
            A table in text or HTML, with the role of each dim and the evidence for it, the
            quantity, and the time that each value stands for. Its property ``roles`` maps each
            dim to "member", "quantile", "category", "init", "lead", "valid_time", "space" or
            "other".

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(lats=4, lons=8)
        >>> forecast.rain.rankhist.describe().roles
        {'init': 'init', 'lead': 'lead', 'member': 'member', 'lat': 'space', 'lon': 'space'}
        """
        from xr_rankhist._cf.describe import describe

        return describe(self._data)

    def declare(
        self,
        *,
        member_dim: Dims = None,
        quantile_dim: Hashable | None = None,
        category_dim: Hashable | None = None,
        init_dim: Hashable | None = None,
        lead_dim: Hashable | None = None,
        time_dim: Hashable | None = None,
        space_dims: Dims = None,
        lead_unit: str | None = None,
        first_lead: Any = None,
        period: str | None = None,
        stamp: str | None = None,
        accumulated: bool | str | None = None,
    ) -> Receiver:
        """A copy whose attrs say what its metadata do not, for every later call to see.

        It suits forecasts and observations, outranks all other evidence, and survives selection
        and saving. It adds no coordinate, so the random draws stay as they are.

        Parameters
        ----------
        member_dim, space_dims : str or list of str, optional
            The dims of the members, and those of a grid or of stations.
        quantile_dim, category_dim : str, optional
            In place of members, the dim of quantiles or of the probabilities of categories.
        init_dim, lead_dim, time_dim : str, optional
            The dim or coordinate of the initializations, the lead times and the valid times.
        lead_unit, first_lead
            As in ``match``.
        period : str, optional
            The time that one value covers: "instant", a unit such as "day" or "month", or a
            length such as "6 hours".
        stamp : {"start", "end"}, optional
            The end of its period that the time of a value marks.
        accumulated : {"from_init", "daily"} or bool, optional
            The values are totals that run on from the initialization, or from each midnight.
            False says that they are totals of single steps, as after ``diff``, and True that
            they still cover their GRIB ranges.

        Returns
        -------
        DataArray or Dataset
            With the same values and labels.

        Examples
        --------
        >>> forecast = xr.DataArray(np.zeros((3, 5)), dims=("gauge", "run"))
        >>> forecast.rankhist.declare(member_dim="run").rankhist.describe().roles
        {'gauge': 'space', 'run': 'member'}
        """
        from xr_rankhist._cf import describe

        return describe.declare(self._data, arguments(locals()))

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
        obs_shift: Any = None,
        regrid: str | None = None,
        convert_units: bool = False,
        member_dim: Dims = None,
    ) -> Observed:
        """The observations at each initialization and lead time; NaN where there is none.

        Each value stands for an instant or an interval, which bounds, attrs, coordinates and
        at last the spacing of the labels tell. An instant is verified against the same
        instant, and an interval against the same interval or the finer observations that fill it.
        The methods that rank do this themselves; call ``match`` to give it keywords, or to see
        what it understood. The result passes on what the keywords say of the forecast.
        :doc:`/hindcasts` has the rules.

        Parameters
        ----------
        obs : DataArray or Dataset
            Observations along dates or year numbers, in any order and calendar. Only a
            Dataset can hold CF bounds.
        init_dim, lead_dim, time_dim : str, optional
            The dims, if neither CF attrs nor usual names reveal them.
        lead_unit : str, optional
            The unit of numeric lead times, from "seconds" to "years". It overrides ``units``.
        first_lead : number or timedelta, optional
            The label that stands for the initialization's own period: 1 for files that count from
            1. By default it is 0 or 0.5, or ``forecastMonth`` 1.
        period : {"instant", "day", "month", "year"}, optional
            What one observation stands for. Without ``aggregate``, each forecast then takes
            the one observation that holds its valid time.
        stamp, obs_stamp : {"start", "end"}, optional
            "end" says that a valid time, or the time of an observation, of 1 February
            00:00 closes January. That is the default for GRIB means, totals and
            extremes, and where CF bounds show it.
        aggregate : {"mean", "sum", "max", "min"}, optional
            How finer observations make one value. By default the metadata tell, or else it
            is the mean. It also says that values of unknown length fill the time between
            the lead times.
        tolerance : timedelta or str, optional
            An instant takes the nearest observation within this time, such as "5min".
        obs_shift : int, timedelta or str, optional
            Take the observation so many of its own periods later, or so much later, such as "-6h".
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
        >>> print(matched.attrs["matched"])
        initialization 1991-11-01, lead time 3 months, valid from 1992-02-01 00:00 to
        1992-03-01 00:00, is verified against the observation from 1992-02-01 00:00 to
        1992-03-01 00:00, stamped 1992-02-01 00:00
        """
        from xr_rankhist._align import match

        return match.match(self._data, **arguments(locals()))
