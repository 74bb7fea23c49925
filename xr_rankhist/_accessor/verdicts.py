"""Tests of a forecast."""

import inspect
import os
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
import xarray as xr

from xr_rankhist._accessor.base import RANKING, Methods, RankOptions, Receiver, arguments, takes
from xr_rankhist._accessor.counts import CountMethods
from xr_rankhist._accessor.forecasts import ForecastMethods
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
from xr_rankhist._operations.docstrings import inherits_parameters

if TYPE_CHECKING:
    from xr_rankhist._report.report import Report


class VerdictMethods(Methods[Receiver]):
    """The verdict on a forecast."""

    @inherits_parameters(ForecastMethods.histogram, MatchingMethods.match, CountMethods.test)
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
        """Verify the calibration of a forecast in each cell and region, and explain the result.

        This one call finds the observations and the initializations, makes a forecaster's usual
        choices, and says what it understood. It also checks the values for other causes of a
        histogram that is not flat. On dask it computes nothing until you ask for a result, and then
        computes everything in one graph.

        Parameters
        ----------
        obs : DataArray or Dataset, optional
            The observations, as a time series or already on the forecast's initializations and lead
            times. The variables of two Datasets are paired by name. Leave the observations out if
            the array holds PIT values.
        regions : DataArray, Dataset, dict or list, optional
            The regions that each get a verdict. Give an array of labels, a boolean array with a dim
            of regions, a Dataset of masks, boxes as ``{name: (south, north, west, east)}``, or a
            list of these. Regions may overlap. By default, the whole area is one region.
        window : int, optional
            Verifies running means over this many lead times, such as 3 for the seasons of a monthly
            forecast.
        dim : str or list of str, optional
            The dims that are pooled in each cell. By default, these are the initializations.
        weights : "area", DataArray, Dataset or None
            The weight of each cell within a region. "area" weights the cells of a grid by their
            area, and gives all stations the same weight. None gives no weights. An array that
            varies along ``dim`` also weights the cases within each cell, and a Dataset gives the
            weights of each variable.
        convert_units : bool, optional
            By default, the observations are converted into the forecast's units if both sides state
            their units and the conversion is certain. True makes it an error if they cannot be
            converted, and False never converts them.
        k : int, None or "auto"
            The number of bins of the histograms that are shown. "auto" chooses 3 to 10 from the
            number of cases, and None gives the bins that the tests use, which for an ensemble is
            one for each rank. The tests do not depend on k.
        alpha : float
            The false discovery rate of the diagnoses of each variable. The intervals and the bands
            have the confidence level 1 - alpha.
        space_dims : str or list of str, optional
            The dims of the forecast's grid or stations, if neither their names nor their CF attrs
            identify them.
        valid_dim : str, optional
            The dim or coordinate of the forecast's valid times. ``declare`` calls this
            ``time_dim``, which here names the times of the observations.
        forecast_interval : str, optional
            The time that one forecast value covers: "instant", a unit such as "month", or a length
            such as "6 hours". ``declare`` calls this ``period``, which here describes the
            observations.
        accumulated : {"from_init", "daily"} or bool, optional
            Says that the forecast holds running totals, which add up from the initialization or
            from each midnight. False says that each value is the total of a single step, and True
            that each still covers its GRIB step range.
        obs_accumulated : {"from_init", "daily"} or bool, optional
            Says that the observations are running totals. It takes the same values as
            ``accumulated``.
        anomalies : {"difference", "ratio"} or bool, optional
            Removes the bias before ranking. "difference" ranks x - mean(x), and "ratio" ranks x /
            mean(x), where each member, lead time and cell has its own mean. True takes ratios for
            precipitation, and differences for all other variables.
        wet_threshold : float, dict or Dataset, optional
            Values below this threshold, in the forecast's units, count as 0 in the forecast and in
            the observations. If some variables are precipitation, a single number applies only to
            those. A dict or a Dataset gives a threshold for each variable. For ratios of
            precipitation, the default is 0.

        Returns
        -------
        Report
            It prints what was understood and what was found. It has the properties ``cells``,
            ``regions``, ``counts`` and ``findings``, and the methods ``table``, ``plot``,
            ``compare``, ``compute`` and ``save``.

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

    @inherits_parameters(ForecastMethods.histogram, CountMethods.test)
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
        """Find where and how the forecast is miscalibrated, in one pass over the data.

        Each cell or region takes three tests on all m + 1 ranks: of the L2 distance from flat, of
        the slope and of the convexity. The smallest p-value is multiplied by the number of tests,
        and then goes through the Benjamini-Hochberg procedure over all cells or regions.

        The tests are exact if each initialization gives one unweighted case and the forecasts do
        not overlap. Otherwise they allow for dependent cases, as ``test(dim=...)`` does. With
        ``anomalies``, the slope is tested only for ``by="ensemble_mean"``. Where it is not tested,
        ``bias`` is only what the anomalies leave, which is near 0.

        Parameters
        ----------
        dim : str or list of str
            The dims whose cases are pooled into one histogram. Give the initializations for a map,
            or the initializations and the dims of space for a region.
        k : int, None or "auto"
            The number of bins of ``counts``, which are for display. "auto" chooses 3 to 10 from the
            number of cases, and None gives the bins that the tests use, which for an ensemble is
            one for each rank. The tests do not depend on k.
        alpha : float
            The false discovery rate: the share of the diagnoses of miscalibration that may be
            expected to be false. In a Dataset, it holds for each variable.
        weights : DataArray, Dataset or "area", optional
            The weight of each case. A case whose weight is NaN is left out. "area" weights each
            cell of a grid by its area, and a Dataset gives the weights of each variable.
        init_dim : str, optional
            The dim of the initializations, if its name and labels do not identify it.

        Returns
        -------
        Dataset
            These variables, for each cell or region:

            - ``diagnosis``, a CF flag. Numbered from 0, its meanings are no_data, consistent,
              forecast_too_low, forecast_too_high, underdispersed, overdispersed, other and
              too_few_cases. The last replaces consistent if there are fewer than 5 independent
              initializations.
            - ``diagnosis_pvalue``, the p-value behind it, not adjusted for the other cells.
            - ``bias``, in standard deviations of the error and positive if the forecast is too
              high, and ``spread_ratio``, which is below 1 if the ensemble is too narrow.
            - ``counts``, the histogram, and ``false_reject_probability``, the chance that such a
              histogram of a calibrated forecast would not look flat.
            - ``n``, the number of cases, and ``n_effective``, the number of independent cases whose
              histogram would vary as much.
            - ``statistic``, the L2 distance from flat, and its unadjusted ``pvalue``.
            - ``slope`` and ``convexity``, the standardised scores of ``components``.
            - ``band_low`` and ``band_high``, if space is pooled. They are the simultaneous band of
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
            One row for each cell or region, indexed by the dims of the result. If the forecast was
            a Dataset, the index also has the level ``variable``. A lazy result is computed.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(30, bias=-3)
        >>> forecast.rankhist.verify(obs, dim="time").rankhist.table()[["diagnosis", "n"]]
                  diagnosis   n
        0  forecast_too_low  30
        """
        from xr_rankhist._operations import tables

        return tables.table(tables.by_variable(self._data))

    @inherits_parameters(ForecastMethods.histogram)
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
        """Test for a flat histogram when forecasts are issued more often than their lead time.

        The ranks are projected on polynomials. The sums d of the projections are compared with
        their covariance U, which is estimated over the lags below ``lead_steps``, and d' U^-1 d
        follows a chi-square distribution. In a short series U is uncertain, so the p-value is kept
        from falling far below that of a more cautious statistic.

        With ``by``, a single test asks whether all the strata are flat, and so the strata must not
        overlap.

        Parameters
        ----------
        dim : str
            The dim of the initializations. Missing cases, and gaps in its labels, keep their place
            in the series.
        lead_steps : int or DataArray
            The lead time divided by the time between initializations, rounded up. At 1, the ranks
            are independent. At degree 2, the test needs about 10 times this many initializations to
            give a result, and 25 times as many for its full power. It is an error if it spans more
            than a quarter of the series, and so leaves no cell with a result.
        degree : int
            The number of polynomials to test, from 1 to m. Degree 1 detects a bias, and degree 2
            also a wrong spread. Anomalies leave no bias to detect, so use at least 2 with them.

        Returns
        -------
        Dataset
            For each series, the chi-square ``statistic``, its ``pvalue``, the degrees of freedom
            ``dof`` and the number of cases ``n``. The first two are NaN if U is not positive
            definite, or if the series is too short to reject any forecast at 5%.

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
    path : str or path
        The NetCDF file or the Zarr store. It is read into memory and then closed.

    Returns
    -------
    Report
        The saved report. One from before version 0.3.0 has no ``counts``, and therefore no
        intervals and no bands.

    Examples
    --------
    >>> forecast, obs = xr_rankhist.tutorial.ensemble(100, spread=0.5)
    >>> forecast.rankhist.report(obs).save("report.nc")
    >>> xr_rankhist.open_report("report.nc").table()["diagnosis"].tolist()
    ['underdispersed']
    """
    from xr_rankhist._report import report

    return report.open_report(path)
