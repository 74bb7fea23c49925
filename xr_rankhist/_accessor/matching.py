"""What an array holds, and the observations that verify a forecast."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, TypeVar

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver, arguments
from xr_rankhist._accessor.forecasts import ForecastMethods
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._operations.docstrings import inherits_parameters

if TYPE_CHECKING:
    from xr_rankhist._cf.describe import Description

Observed = TypeVar("Observed", xr.DataArray, xr.Dataset)


class MatchingMethods(Methods[Receiver]):
    """What an array holds, and the observations that verify a forecast."""

    def describe(self) -> "Description":
        """Show how the array's dims and metadata were understood. No values are read.

        Returns
        -------
        Description
            A table that prints as text or as HTML. It gives the role of each dim with the evidence
            for it, the physical quantity, and the time that each value stands for. Its property
            ``roles`` maps each dim to "member", "quantile", "category", "init", "lead",
            "valid_time", "space" or "other".

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(lats=4, lons=8)
        >>> forecast.rain.rankhist.describe().roles
        {'init': 'init', 'lead': 'lead', 'member': 'member', 'lat': 'space', 'lon': 'space'}
        """
        from xr_rankhist._cf.describe import describe

        return describe(self._data)

    @inherits_parameters(ForecastMethods.ranks)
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
        """State what the metadata leave out or get wrong, so that every later call knows it.

        You can use this on forecasts and on observations. A declaration overrides all other
        metadata, and is kept when you select from the array or save it. It adds no coordinate, so
        the random draws do not change.

        Parameters
        ----------
        init_dim : str, optional
            The dim or coordinate of the initializations, if neither its name nor its CF attrs
            identify it.
        lead_dim : str, optional
            The dim or coordinate of the lead times, if neither its name nor its CF attrs identify
            it.
        time_dim : str, optional
            The dim or coordinate of the valid times.
        space_dims : str or list of str, optional
            The dims of the grid or of the stations, if neither their names nor their CF attrs
            identify them.
        lead_unit : str, optional
            The unit of numeric lead times, from "seconds" to "years". It overrides their attr
            ``units``.
        first_lead : number or timedelta, optional
            The label of the lead time that stands for the period of the initialization itself. Give
            1 for files that count their lead times from 1. The default is 0, or 0.5 for labels in
            the middle of their periods, or 1 for ``forecastMonth``.
        period : str, optional
            The time that one value covers: "instant", a unit such as "day" or "month", or a length
            such as "6 hours".
        stamp : {"start", "end"}, optional
            Whether the time of a value marks the start or the end of its period.
        accumulated : {"from_init", "daily"} or bool, optional
            Says that the values are running totals, which add up from the initialization or from
            each midnight. False says that each value is the total of a single step, as after
            ``diff``. True says that each still covers its GRIB step range.

        Returns
        -------
        DataArray or Dataset
            A copy with the same values and labels, whose attrs hold the declarations.

        Examples
        --------
        >>> forecast = xr.DataArray(np.zeros((3, 5)), dims=("gauge", "run"))
        >>> forecast.rankhist.declare(member_dim="run").rankhist.describe().roles
        {'gauge': 'space', 'run': 'member'}
        """
        from xr_rankhist._cf import describe

        return describe.declare(self._data, arguments(locals()))

    @inherits_parameters(declare)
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
        """Find the observation that verifies each initialization and lead time.

        Each value stands for an instant or for an interval. This is read from the CF bounds, the
        attrs, the coordinates or, failing those, the spacing of the labels. An instant is verified
        against the same instant. An interval is verified against the same interval, or against the
        shorter observations that fill it.

        The methods that rank do this for you. Call ``match`` yourself to give it keywords, or to
        see what it understood. What the keywords say about the forecast is stored in the result, so
        you need not repeat it in later calls. :doc:`/hindcasts` has the rules.

        Parameters
        ----------
        obs : DataArray or Dataset
            The observations, along dates or year numbers, in any order and any calendar. Pass a
            Dataset if their times have CF bounds, because a DataArray cannot hold those.
        time_dim : str, optional
            The dim or coordinate of the observations' times, if neither its name nor its CF attrs
            identify it.
        period : {"instant", "day", "month", "year"}, optional
            The time that one observation covers. Unless you also give ``aggregate``, each forecast
            is then verified against the one observation that contains its valid time.
        stamp : {"start", "end"}, optional
            Whether the valid time of a forecast marks the start or the end of its period. With
            "end", a monthly value at 1 February 00:00 stands for January. "end" is the default for
            GRIB means, totals and extremes, and wherever CF bounds show it.
        obs_stamp : {"start", "end"}, optional
            Whether the time of an observation marks the start or the end of its period. Give "end"
            for a gauge whose daily total has the time at which it was read. "end" is the default
            for GRIB means, totals and extremes, and wherever CF bounds show it.
        aggregate : {"mean", "sum", "max", "min"}, optional
            How several shorter observations are combined to verify one forecast value. By default
            this follows the metadata, and is the mean if they do not say. Giving it also says that
            values of unknown length fill the time between the lead times.
        tolerance : timedelta or str, optional
            A forecast for an instant is verified against the nearest observation within this time,
            such as "5min".
        obs_shift : int, timedelta or str, optional
            Verifies each forecast against a later or an earlier observation. An integer counts the
            observations' own periods, and a duration such as "-6h" is a time. Positive values mean
            later.
        regrid : {"nearest", "linear", "conservative"}, optional
            The method by which the observations are put on the forecast's grid. "nearest" and
            "linear" can also put them on its stations. This needs the extra ``regrid``.
        convert_units : bool
            If True, the observations are converted into the units of the forecast.

        Returns
        -------
        DataArray or Dataset
            The observations at each initialization and lead time, and NaN where there is none. They
            have the coordinate ``valid_time``, and the attr ``matched`` describes one pair in
            words. A Dataset gives a Dataset, and lazy observations stay lazy.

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
