"""Tests of a forecast."""

from collections.abc import Hashable

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._labelled.dims import BinNumber, By, Data, Dims, Groups, LeadSteps, Sharing


class VerdictMethods(Methods[Receiver]):
    """The verdict on a forecast."""

    def verify(
        self,
        obs: Data,
        *,
        dim: Dims,
        k: BinNumber = "auto",
        alpha: float = 0.05,
        weights: Data | None = None,
        by: By = None,
        groups: Groups = None,
        init_dim: Hashable | None = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        anomalies: bool | str | None = None,
        climatology: Sharing = None,
        wet_threshold: float | xr.Dataset | None = None,
        member_dim: Dims = None,
        skipna: bool = True,
        drop_all_tied: bool = False,
        seed: int | None = 0,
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
        obs, anomalies, climatology, wet_threshold, member_dim, skipna, drop_all_tied, seed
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

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(30, bias=-3)
        >>> diagnosis = forecast.rankhist.verify(obs, dim="time").diagnosis
        >>> diagnosis.flag_meanings.split()[int(diagnosis)]
        'forecast_too_low'
        """
        from xr_rankhist._operations import verify

        return self._rank(verify.verify, locals())

    def serial_test(
        self,
        obs: Data,
        *,
        dim: Hashable,
        lead_steps: int | xr.DataArray,
        degree: int = 2,
        by: By = None,
        groups: Groups = None,
        anomalies: bool | str | None = None,
        climatology: Sharing = None,
        wet_threshold: float | xr.Dataset | None = None,
        member_dim: Dims = None,
        skipna: bool = True,
        drop_all_tied: bool = False,
        seed: int | None = 0,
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
        obs, anomalies, climatology, wet_threshold, member_dim, skipna, drop_all_tied, seed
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

        return self._rank(serial.serial_test, locals())
