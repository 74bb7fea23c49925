"""Methods on histograms."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import Data, Dims, LeadSteps, holds_counts, in_bin_order
from xr_rankhist._messages import each_warning_once
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.nulls import Recipe


class CountMethods(Methods[Receiver]):
    """Methods on counts along a dim ``bin``, or ``rank`` as xskillscore writes it."""

    def density(self) -> Receiver:
        """The heights h = k counts / n, which are 1 when flat; NaN for an empty histogram.

        Examples
        --------
        >>> xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.density().values
        array([1. , 0.5, 0.5, 2. ])
        """
        from xr_rankhist._operations import counts

        return self._on_counts(counts.density)

    def distance(self, distance: str = "l2") -> Receiver:
        """The distance D from uniformity.

        Parameters
        ----------
        distance : {"l2", "l1", "kl"}
            The mean over the bins of (h - 1)^2, of abs(h - 1) or of h log h. For "l2",
            n D is Pearson's chi-square statistic.

        Examples
        --------
        >>> float(xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.distance("l1"))
        0.5
        """
        from xr_rankhist._operations import counts

        return self._on_counts(counts.distance, name=distance)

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
        """Test each histogram for uniformity, at its own number of cases.

        The p-value is P(D >= the observed D) for a calibrated forecast. Test the histogram
        of all m + 1 ranks; fewer bins are for the eye.

        Without ``dim`` the cases must be independent, and counts that pooled cells, lead times or
        overlapping initializations get a warning. With ``dim`` the uncertainty comes from how the
        histograms of single initializations vary: n_effective D / (k - 1) follows an F
        distribution, for the L2 distance D. The other distances keep their statistic and share
        that p-value.

        Parameters
        ----------
        distance : {"l2", "l1", "kl"}
            The statistic D.
        dim : str, optional
            The dim of the initializations, to pool along. The cases of one may depend on each
            other in any way, and be weighted. With fewer than 3 independent
            initializations the p-value is NaN. Further dims in a list are added up first.
        lead_steps : int, DataArray or "auto"
            Initializations closer than this many of their usual spacings overlap. "auto" is the
            time to the end of the valid interval, rounded up, for each lead time; or 1 where that
            is unknown. From 50 initializations on, it is longer for a series whose ranks persist.
        independent : bool
            True assumes that all cases are independent.
        alpha : float
            The level for ``critical_value`` and ``reject``.
        method : {"auto", "exact", "monte-carlo", "asymptotic"}
            How the null distribution of D is found for independent cases. "auto" is exact where
            that is cheap, takes the chi-square limit where it is accurate, and simulates between.
        n_samples, seed : int
            The size and seed of a simulation, whose p-value is
            (1 + exceedances) / (1 + n_samples).

        Returns
        -------
        Dataset
            ``statistic``, ``pvalue``, ``critical_value``, ``reject``, ``n`` (with weights,
            their total) and ``n_effective``, the number of independent cases whose histogram
            would vary as much.

        References
        ----------
        J. N. K. Rao and A. J. Scott (1981), doi:10.1080/01621459.1981.10477633.

        Examples
        --------
        >>> result = xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.test()
        >>> round(float(result.pvalue), 4), bool(result.reject)
        (0.0017, True)

        Twenty copies of each case tell no more than one:

        >>> forecast, obs = xr_rankhist.tutorial.ensemble(100)
        >>> counts = 20 * forecast.rankhist.histogram(obs, dim=[])
        >>> result = counts.rankhist.test(dim="time")
        >>> int(result.n), float(result.n_effective)
        (2000, 100.0)
        """
        from xr_rankhist._operations import flatness

        recipe = Recipe.checked(distance, method, n_samples, seed)
        return self._judge(flatness.test, dim, lead_steps, independent, recipe=recipe, alpha=alpha)

    def components(
        self,
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        method: str = "auto",
    ) -> xr.Dataset:
        """The slope and the convexity of each histogram, as standardised scores.

        A score is sum(w (counts - n / k)) / sqrt(n / k), where w is the linear or the
        quadratic contrast of unit length. A rising histogram (forecast too low) and a
        U-shaped one (ensemble too narrow) are positive. Slope needs two bins and convexity
        three; with fewer they are NaN. With ``dim`` the standard error comes from the
        initializations' own scores, and the p-value from Student's t.

        Parameters
        ----------
        method : {"auto", "exact", "asymptotic"}
            How the two-sided p-value is found. "auto" is exact where that is cheap, and
            beyond that a saddlepoint approximation that holds far into the tail.
        dim, lead_steps, independent
            As in ``test``.

        Returns
        -------
        Dataset
            ``score`` and ``pvalue``, along ``component``.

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

    def effect_size(
        self,
        *,
        dim: Dims = None,
        lead_steps: LeadSteps = "auto",
        independent: bool = False,
        alpha: float = 0.05,
    ) -> xr.Dataset:
        """How far the forecast is off: its bias, its spread and its outliers, with intervals.

        The bias and the spread ratio are those of Gaussian members and errors whose ranks
        have the same mean and variance. With r of m members below the observation,
        a = Phi^-1(E r / m), and rho solves

            Phi(a) - 2 T(a, sqrt((1 - rho) / (1 + rho))) = E r (r - 1) / (m (m - 1)),

        where T is Owen's function. Then bias = -a / sqrt(rho) and spread_ratio =
        sqrt((1 - rho) / rho). Ties, such as dry days, pull both towards calibration.

        Parameters
        ----------
        alpha : float
            The intervals cover with chance 1 - alpha. They are NaN for weighted or dependent
            cases without ``dim``.
        dim, lead_steps, independent
            As in ``test``.

        Returns
        -------
        Dataset
            ``bias``, in standard deviations of the error and positive if too high;
            ``spread_ratio``, below 1 if too narrow; and ``outliers``, the share outside the
            ensemble, which is 2 / (m + 1) if calibrated. Each has a ``_low`` and a ``_high``.
            The first two need two members and three bins, and ``outliers`` a bin for each rank.
            With every case beyond one end, the bias is infinite and the spread NaN.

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

    def compare(
        self, other: Data, *, dim: Dims = None, lead_steps: LeadSteps = "auto", alpha: float = 0.05
    ) -> xr.Dataset:
        """How the bias and the spread ratio differ from those of another system.

        The two are paired by initialization, so the weather that both share cancels, and small
        differences show. They may differ in their kind, their members and their bins. This
        compares calibration, and not skill.

        Parameters
        ----------
        other : DataArray or Dataset
            The counts of the other system. Both must keep their initializations. They pair by
            label, and a histogram that is empty on either side is left out of both.
        dim : str or list of str, optional
            The dim of the initializations, if its name and labels do not show it, and any others
            to pool.
        lead_steps : int, DataArray or "auto"
            Initializations closer than this many of their usual spacings overlap, as in ``test``.
        alpha : float
            The intervals cover with chance 1 - alpha.

        Returns
        -------
        Dataset
            ``bias_difference``, this system's ``bias`` less the other's, and
            ``spread_ratio_quotient``, its ``spread_ratio`` over the other's. Each has a ``_low``,
            a ``_high`` and a two-sided ``_pvalue``. ``n_inits`` counts the paired initializations.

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
        """:func:`xr_rankhist.optimal_k` for each histogram's own n; NaN where it is empty.

        With ``dim`` it takes the effective n. ``dim``, ``lead_steps`` and ``independent`` are
        as in ``test``.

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
        """Stored counts of the m + 1 ranks in any k bins, without the forecast.

        A rank that straddles an edge has its cases split at random. The result has the distribution
        of ``histogram(obs, k)``, but not its very draws.

        Parameters
        ----------
        k : int
            The new number of bins.
        randomize : bool
            False splits in proportion, which fractional counts need.
        seed : int or None
            The seed of the split.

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
