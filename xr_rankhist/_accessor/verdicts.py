"""Tests of a forecast."""

import inspect
import os
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
import xarray as xr

from xr_rankhist._accessor.base import RANKING, Methods, RankOptions, Receiver, arguments, takes
from xr_rankhist._accessor.matching import MatchingMethods
from xr_rankhist._labelled.dims import (
    BinNumber,
    By,
    Data,
    Dims,
    Groups,
    LeadSteps,
    Weights,
)

if TYPE_CHECKING:
    from xr_rankhist._report.report import Report


class VerdictMethods(Methods[Receiver]):
    """The verdict on a forecast."""

    @takes(RANKING, inspect.signature(MatchingMethods.match).parameters.values())
    def report(
        self,
        obs: Data | None = None,
        *,
        regions: Any = None,
        window: int | None = None,
        dim: Dims = None,
        weights: Weights | xr.Dataset = "area",
        convert_units: bool | None = None,
        k: BinNumber = "auto",
        alpha: float = 0.05,
        by: By = None,
        groups: Groups = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        space_dims: Dims = None,
        valid_dim: Hashable | None = None,
        forecast_interval: str | None = None,
        accumulated: bool | str | None = None,
        obs_accumulated: bool | str | None = None,
        **options: Any,
    ) -> "Report":
        """Whether the forecast is calibrated, cell by cell and in each region, and how it is not.

        It finds the observations and the initializations, makes a forecaster's usual choices, says
        what it understood, and checks the values for other causes of a bent histogram.
        On dask it computes nothing until asked, and then uses one graph.

        Parameters
        ----------
        obs : DataArray or Dataset, optional
            The observations, as for ``match``. The variables of Datasets pair by name. Without
            them, the receiver holds PIT values.
        regions : DataArray, Dataset or dict, optional
            An array of labels; a boolean array with a dim of regions, which may overlap; a Dataset
            of masks; ``{name: (south, north, west, east)}``; or a list of these. By default there
            is one region, the whole area.
        window : int, optional
            Verify running means over this many lead times.
        dim : str or list of str, optional
            The dims to pool in each cell. By default, the initializations.
        weights : "area", DataArray or None
            The weights within a region. "area" lets stations count alike. An array that varies
            along ``dim`` weights the cells' cases too.
        convert_units : bool, optional
            By default the observations are converted where that is certain. True insists on it,
            and False leaves them as they are.
        anomalies : bool or {"difference", "ratio"}, optional
            Remove the bias. True takes ratios for precipitation, and differences for the rest.
        k, alpha, by, groups, lead_steps, independent
            As in ``verify``.
        space_dims, accumulated, valid_dim, forecast_interval
            What ``declare`` would say of the forecast. The last two are its ``time_dim`` and its
            ``period``, since those keywords here speak of the observations, as in ``match``.
        obs_accumulated : {"from_init", "daily"} or bool, optional
            ``accumulated``, for the observations.
        **options
            The other keywords of ``ranks`` and of ``match``.

        Returns
        -------
        Report
            With ``cells``, ``regions``, ``counts`` and ``findings``, and the methods ``table``,
            ``plot``, ``compute`` and ``save``.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(leads=2, lats=12, lons=24)
        >>> report = forecast.temperature.rankhist.report(obs, regions={"south": (-90, 0, 0, 360)})
        >>> report.table().index.names
        FrozenList(['variable', 'region', 'lead'])
        >>> [(finding.check, finding.advice) for finding in report.findings]
        [('local_bias', {'anomalies': True})]
        """
        from xr_rankhist._report import report

        given = arguments(locals(), self.report)
        return report.report(self._data, given.pop("obs"), given)

    @takes(RANKING)
    def verify(
        self,
        obs: Data | None = None,
        *,
        dim: Dims,
        k: BinNumber = "auto",
        alpha: float = 0.05,
        weights: Weights | xr.Dataset = None,
        by: By = None,
        groups: Groups = None,
        init_dim: Hashable | None = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        **options: Unpack[RankOptions],
    ) -> xr.Dataset:
        """Where and how the forecast is miscalibrated, from one pass over the data.

        Each cell or region takes three tests on all m + 1 ranks: of the L2 distance, the slope
        and the convexity. Three times the smallest p-value goes through the Benjamini-Hochberg
        procedure over all of them. The tests are exact where each initialization gives one
        unweighted case and none overlap. Elsewhere they are those of ``test(dim=...)``, which
        allow for dependence. Of anomalies the slope is not tested, and ``bias`` is what they
        leave, which is near 0.

        Parameters
        ----------
        dim : str or list of str
            The dims to pool: the initializations for a map, or those and space for a region.
        k : int, None or "auto"
            The bins of ``counts``, which are for the eye. The tests do not depend on it.
        alpha : float
            The false discovery rate. In a Dataset it holds for each variable.
        weights, by, groups
            As in ``histogram``.
        init_dim : str, optional
            The dim of the initializations, if its name and labels do not show it.
        lead_steps, independent
            As in ``test``.
        anomalies, climatology, detrend, bounds, resolution, wet_threshold
            As in ``ranks``.
        obs, member_dim, quantile_dim, category_dim, skipna, drop_all_tied, seed
            As in ``ranks``.

        Returns
        -------
        Dataset
            ``counts`` and their ``false_reject_probability``; the number of cases ``n``, and
            ``n_effective``; the L2 ``statistic`` and its unadjusted ``pvalue``; the scores
            ``slope`` and ``convexity``; ``bias`` and ``spread_ratio``, as in ``effect_size``;
            and ``diagnosis`` with its unadjusted ``diagnosis_pvalue``. The CF flags, numbered
            from 0, are no_data, consistent, forecast_too_low, forecast_too_high,
            underdispersed, overdispersed, other and too_few_cases. The last replaces consistent
            where there are fewer than 5 independent initializations.
            Where space is pooled, ``band_low`` and ``band_high`` hold the simultaneous band of
            the counts, which ``result.rankhist.plot()`` draws.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(30, bias=-3)
        >>> diagnosis = forecast.rankhist.verify(obs, dim="time").diagnosis
        >>> diagnosis.flag_meanings.split()[int(diagnosis)]
        'forecast_too_low'
        """
        from xr_rankhist._operations import verify

        return self._rank(verify.verify, self.verify, locals())

    def table(self: "Methods[xr.Dataset]") -> pd.DataFrame:
        """A result of ``verify`` as a table, without its bins and with the diagnosis as text.

        Returns
        -------
        DataFrame
            With a row for each cell or region, under an index of the dims. The result of several
            variables gains the level ``variable``. A lazy result is computed.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(30, bias=-3)
        >>> forecast.rankhist.verify(obs, dim="time").rankhist.table()[["diagnosis", "n"]]
                  diagnosis   n
        0  forecast_too_low  30
        """
        from xr_rankhist._operations import tables

        return tables.table(tables.by_variable(self._data))

    @takes(RANKING)
    def serial_test(
        self,
        obs: Data | None = None,
        *,
        dim: Hashable,
        lead_steps: int | xr.DataArray,
        degree: int = 2,
        by: By = None,
        groups: Groups = None,
        **options: Unpack[RankOptions],
    ) -> xr.Dataset:
        """A test of flatness for forecasts that are issued more often than their lead time.

        The ranks are projected on polynomials, and the sums d of those are compared with
        their covariance U, estimated over the lags below ``lead_steps``. Then d' U^-1 d is
        chi-square. In short series, where U is uncertain, the p-value is kept from falling
        far below that of a more cautious statistic. The result is NaN where U is not positive
        definite, or the series is too short to reject any forecast at 5%.

        Parameters
        ----------
        dim : str
            The dim of the initializations. Missing cases and gaps in its labels keep their place.
        lead_steps : int or DataArray
            The lead time over the time between initializations, rounded up. At 1, ranks are
            independent. At degree 2 the test needs 10 times as many of them for a result, and 25
            times for its full power. More than a quarter of the series is refused.
        degree : int
            The polynomials to test, from 1 to m: 1 sees bias, and 2 the spread too.
        by, groups
            Strata, as in ``histogram``. One test asks whether all of them are flat.
        anomalies, climatology, detrend, bounds, resolution, wet_threshold
            As in ``ranks``.
        obs, member_dim, quantile_dim, category_dim, skipna, drop_all_tied, seed
            As in ``ranks``. Anomalies leave no bias to find, so keep ``degree`` at 2 or more.

        Returns
        -------
        Dataset
            ``statistic``, ``pvalue``, ``dof`` and ``n``.

        References
        ----------
        J. Bröcker (2018), doi:10.1002/qj.3379.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(1000, spread=0.7)
        >>> bool(forecast.rankhist.serial_test(obs, dim="time", lead_steps=3).pvalue < 0.001)
        True
        """
        from xr_rankhist._operations import serial

        return self._rank(serial.serial_test, self.serial_test, locals())


def open_report(path: str | os.PathLike[str]) -> "Report":
    """Open a report that was saved as NetCDF or Zarr, or a result of the command of any release.

    Parameters
    ----------
    path : path
        The file or the store. It is read into memory and closed.

    Returns
    -------
    Report
        One from before version 0.3.0 has no ``counts``, and so no intervals and no bands.

    Examples
    --------
    >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.5)
    >>> forecast.rankhist.report(obs).save("report.nc")
    >>> xr_rankhist.open_report("report.nc").table()["diagnosis"].tolist()
    ['underdispersed']
    """
    from xr_rankhist._report import report

    return report.open_report(path)
