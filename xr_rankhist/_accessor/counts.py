"""Methods on histograms."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import Data, Dims, LeadSteps, holds_counts, in_bin_order
from xr_rankhist._messages import each_warning_once
from xr_rankhist._operations import lookups
from xr_rankhist._operations.docstrings import inherits_parameters
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.nulls import Recipe


class CountMethods(Methods[Receiver]):
    """Methods on counts along a dim ``bin``, or ``rank`` as xskillscore writes it."""

    def density(self) -> Receiver:
        """The counts as bar heights h = k counts / n, which are 1 for a flat histogram.

        Returns
        -------
        DataArray or Dataset
            The heights, with the bins last. They are NaN for an empty histogram. They no longer
            show the number of cases, so test the counts and not the heights.

        Examples
        --------
        >>> xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.density().values
        array([1. , 0.5, 0.5, 2. ])
        """
        from xr_rankhist._operations import counts

        return self._on_counts(counts.density)

    @inherits_parameters(lookups.critical_value)
    def distance(self, distance: str = "l2") -> Receiver:
        """The distance D of each histogram from a flat one.

        Returns
        -------
        DataArray or Dataset
            The distance, without the dim of the bins. It is 0 for a flat histogram, and NaN for an
            empty one.

        Examples
        --------
        >>> float(xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.distance("l1"))
        0.5
        """
        from xr_rankhist._operations import counts

        return self._on_counts(counts.distance, name=distance)

    @inherits_parameters(lookups.critical_value)
    def test(
        self,
        distance: str = "l2",
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        alpha: float = 0.05,
        method: str = "auto",
        n_samples: int = 100_000,
        seed: int | None = 0,
    ) -> xr.Dataset:
        """Test whether each histogram is flat, given its own number of cases.

        The p-value is the probability that a calibrated forecast gives a distance D from flat that
        is at least as large as the observed one. Test the histogram of all m + 1 ranks, and use
        fewer bins only for display.

        Without ``dim`` the cases must be independent, so you get a warning for counts that pooled
        cells, lead times or overlapping initializations. With ``dim``, the uncertainty is estimated
        from how the histograms of single initializations vary. For the L2 distance, n_effective D /
        (k - 1) then follows an F distribution. The other distances keep their own statistic, but
        share that p-value.

        Parameters
        ----------
        dim : str or list of str, optional
            The dim of the initializations, along which the histograms are pooled. The cases of one
            initialization may then be weighted, and may depend on each other in any way. With fewer
            than 3 independent initializations the uncertainty is unknown, and p-values and
            intervals are NaN. Any other dims in a list are added up first.
        lead_steps : int, DataArray or "auto"
            How far successive forecasts overlap, counted in the usual spacing of the
            initializations. Forecasts that are issued fewer than this many spacings apart are
            treated as dependent, so 1 means no overlap. For each lead time, "auto" takes the time
            to the end of the valid interval, rounded up, or 1 if that is unknown. With 50 or more
            initializations, "auto" is longer for a series whose ranks persist.
        independent : bool
            If True, all cases are assumed to be independent, even those of neighbouring places or
            of overlapping forecasts. If they are not, the uncertainty is underestimated.
        alpha : float
            The significance level, which sets ``critical_value`` and ``reject``.
        n_samples : int
            The number of histograms that are drawn if the null distribution is simulated. The
            p-value is then (1 + exceedances) / (1 + n_samples).

        Returns
        -------
        Dataset
            For each histogram, the distance ``statistic``, its ``pvalue``, the ``critical_value``
            and the decision ``reject``. ``n`` is the number of cases or their total weight, and
            ``n_effective`` is the number of independent cases whose histogram would vary as much.

        References
        ----------
        J. N. K. Rao and A. J. Scott (1981), doi:10.1080/01621459.1981.10477633.

        Examples
        --------
        >>> result = xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.test()
        >>> round(float(result.pvalue), 4), bool(result.reject)
        (0.0017, True)

        Twenty copies of each case give no more information than one:

        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100)
        >>> counts = 20 * forecast.rankhist.histogram(obs, dim=[])
        >>> result = counts.rankhist.test(dim="time")
        >>> int(result.n), float(result.n_effective)
        (2000, 100.0)
        """
        from xr_rankhist._operations import flatness

        recipe = Recipe.checked(distance, method, n_samples, seed)
        return self._judge(flatness.test, dim, lead_steps, independent, recipe=recipe, alpha=alpha)

    @inherits_parameters(test)
    def components(
        self,
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        method: str = "auto",
    ) -> xr.Dataset:
        """Test the slope and the convexity of each histogram, which show bias and wrong spread.

        Each score is sum(w (counts - n / k)) / sqrt(n / k), where w is the linear or the quadratic
        contrast of unit length. The slope is positive for a rising histogram, which means that the
        forecast is too low. The convexity is positive for a U shape, which means that the ensemble
        is too narrow. With ``dim``, the standard error is estimated from the scores of the single
        initializations, and the p-value comes from Student's t.

        Parameters
        ----------
        method : {"auto", "exact", "asymptotic"}
            How the p-value is found for independent cases. "auto" is exact where that is cheap, and
            otherwise uses a saddlepoint approximation that is accurate far into the tail.

        Returns
        -------
        Dataset
            The standardised ``score`` and its two-sided ``pvalue``, along the dim ``component``.
            The slope needs two bins and the convexity three; with fewer, they are NaN.

        References
        ----------
        I. T. Jolliffe and C. Primo (2008), doi:10.1175/2007MWR2219.1.

        Examples
        --------
        >>> xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.components().score.values.round(2)
        array([2.12, 3.16])
        """
        from xr_rankhist._operations import flatness

        return self._judge(flatness.components, dim, lead_steps, independent, method=method)

    @inherits_parameters(test)
    def effect_size(
        self,
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        alpha: float = 0.05,
    ) -> xr.Dataset:
        """Estimate the bias, the spread ratio and the share of outliers, with their intervals.

        The bias and the spread ratio are those of a Gaussian ensemble with Gaussian errors whose
        ranks have the same mean and variance as these. With r of the m members below the
        observation, a = Phi^-1(E r / m), and rho solves

            Phi(a) - 2 T(a, sqrt((1 - rho) / (1 + rho))) = E r (r - 1) / (m (m - 1)),

        where T is Owen's function. Then bias = -a / sqrt(rho), and spread_ratio = sqrt((1 - rho) /
        rho). Ties, such as dry days, pull both towards the values of a calibrated forecast.

        Parameters
        ----------
        alpha : float
            The confidence intervals have the level 1 - alpha. For weighted or dependent cases they
            need ``dim``, and are NaN without it.

        Returns
        -------
        Dataset
            ``bias`` is in standard deviations of the error, and is positive if the forecast is too
            high. ``spread_ratio`` is below 1 if the ensemble is too narrow. ``outliers`` is the
            share of observations outside the ensemble, which is 2 / (m + 1) if it is calibrated.
            The ends of each interval have the suffixes ``_low`` and ``_high``. The first two
            effects need two members and three bins, and ``outliers`` needs a bin for each rank. If
            every observation lies beyond the same end of the ensemble, the bias is infinite and the
            spread ratio is NaN.

        References
        ----------
        D. B. Owen (1956), doi:10.1214/aoms/1177728074.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(10_000, bias=0.5, spread=0.7)
        >>> found = forecast.rankhist.histogram(obs).rankhist.effect_size()
        >>> round(float(found.bias), 1), round(float(found.spread_ratio), 1)
        (0.5, 0.7)
        """
        from xr_rankhist._operations import flatness

        return self._judge(flatness.effect_size, dim, lead_steps, independent, alpha=alpha)

    @inherits_parameters(test)
    def compare(
        self, other: Data, *, dim: Dims = None, lead_steps: LeadSteps = "auto", alpha: float = 0.05
    ) -> xr.Dataset:
        """Estimate how the bias and the spread ratio differ from those of another system.

        The two systems are paired by initialization, so the weather that they share cancels and
        even small differences show. They may differ in the kind of forecast, in their members and
        in their bins. This compares their calibration, and says nothing about their skill.

        Parameters
        ----------
        other : DataArray or Dataset
            The counts of the other system. Both sets of counts must still have the dim of the
            initializations. They are paired by label, and a histogram that is empty in either
            system is left out of both.
        dim : str or list of str, optional
            The dim of the initializations, if its name and labels do not identify it. In a list,
            you can add other dims to pool.
        alpha : float
            The confidence intervals have the level 1 - alpha.

        Returns
        -------
        Dataset
            ``bias_difference`` is this system's ``bias`` minus the other's, and
            ``spread_ratio_quotient`` is its ``spread_ratio`` divided by the other's. Each comes
            with an interval (``_low``, ``_high``) and a two-sided ``_pvalue``. ``n_inits`` is the
            number of initializations that both systems have.

        Examples
        --------
        >>> systems = [xr_rankhist.tutorial.ensemble(300, spread=spread) for spread in (0.9, 0.6)]
        >>> new, old = (forecast.rankhist.histogram(obs, dim=[]) for forecast, obs in systems)
        >>> result = new.rankhist.compare(old, dim="time")
        >>> bool(1 < result.spread_ratio_quotient_low < 1.5 < result.spread_ratio_quotient_high)
        True
        """
        from xr_rankhist._operations import comparison

        return self._judge(comparison.compare, dim, lead_steps, False, other=other, alpha=alpha)

    @inherits_parameters(lookups.optimal_k, test)
    def optimal_k(
        self,
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        alpha: float = 0.05,
        distance: str = "l2",
        threshold: float | str = "average",
        rule: str = "largest",
        k_min: int = 2,
        k_max: int = 12,
        method: str = "auto",
        n_samples: int = 1_000_000,
        seed: int | None = 0,
    ) -> Receiver:
        """The number of bins in which to show each histogram, given its own number of cases.

        This is :func:`xr_rankhist.optimal_k` of the histogram's n. With ``dim``, it uses the
        effective number of cases instead.

        Returns
        -------
        DataArray or Dataset
            The number of bins for each histogram as a float, which is NaN for an empty histogram.

        Examples
        --------
        >>> int(xr.DataArray([30, 20, 25, 25], dims="bin").rankhist.optimal_k())
        5
        """
        from xr_rankhist._operations import flatness

        recipe = Recipe.checked(distance, method, n_samples, seed)
        chosen = BinRule.checked(recipe, alpha, threshold, rule, k_min, k_max)
        return self._judge(flatness.optimal_k, dim, lead_steps, independent, rule=chosen)

    def rebin(self, k: int, *, randomize: bool = True, seed: int | None = 0) -> Receiver:
        """Turn stored counts of the m + 1 ranks into any k bins, without the forecast.

        If a rank straddles the edge between two bins, its cases are split between them at random.
        The result has the same distribution as ``histogram(obs, k)``, but not the same draws.

        Parameters
        ----------
        k : int
            The new number of bins.
        randomize : bool
            If False, the cases of a rank are split in proportion to its overlap with each bin.
            Fractional counts, such as weighted ones, need that.
        seed : int or None
            The seed of the random split; None picks a new one.

        Returns
        -------
        DataArray or Dataset
            The counts of the same cases in ``k`` bins, along a last dim ``bin``.

        Examples
        --------
        >>> xr.DataArray([0, 8, 0, 0, 0], dims="bin").rankhist.rebin(4, randomize=False).values
        array([2., 6., 0., 0.])
        """
        from xr_rankhist._operations import counts

        return self._on_counts(counts.rebin, k=k, randomize=randomize, seed=resolve_seed(seed))

    def _on_counts(self, function: Callable[..., Any], **options: Any) -> Any:
        from xr_rankhist._align.variables import over_variables

        def in_order(array: xr.DataArray, **own: Any) -> Any:
            return function(in_bin_order(array), **own)

        with each_warning_once():
            return over_variables(in_order, self._data, holds_counts, **options)

    def _judge(
        self,
        function: Callable[..., Any],
        dim: Dims,
        lead_steps: LeadSteps,
        independent: bool,
        **options: Any,
    ) -> Any:
        from xr_rankhist._operations.dependence import Dependence

        def judge(array: xr.DataArray, dim: Dims, lead_steps: LeadSteps, **own: Any) -> Any:
            return function(array, Dependence(dim, lead_steps, independent), **own)

        return self._on_counts(judge, dim=dim, lead_steps=lead_steps, **options)
