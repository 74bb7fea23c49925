"""Methods on histograms."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xr_rankhist._accessor.base import Methods
from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.datasets import has_any_of, over_variables
from xr_rankhist._labelled.dims import BIN_DIMS
from xr_rankhist._operations import counts
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.laws import Recipe


class CountMethods(Methods):
    """Methods on counts along a dim ``bin``, or ``rank`` as xskillscore writes it."""

    def density(self) -> Any:
        """The heights h = k counts / n, which are 1 when flat; NaN for an empty histogram.

        Examples
        --------
        >>> xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.density().values
        array([1. , 0.5, 0.5, 2. ])
        """
        return self._on_counts(counts.density)

    def distance(self, distance: str = "l2") -> Any:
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
        return self._on_counts(counts.distance, name=distance)

    def test(
        self,
        distance: str = "l2",
        *,
        alpha: float = 0.05,
        method: str = "auto",
        n_samples: int = 100_000,
        seed: int | None = 0,
    ) -> xr.Dataset:
        """Test each histogram for uniformity, at its own number of cases.

        The p-value is P(D >= the observed D) for independent cases of a calibrated
        forecast. Test the histogram of all m + 1 ranks; fewer bins are for the eye.

        Parameters
        ----------
        distance : {"l2", "l1", "kl"}
            The statistic D.
        alpha : float
            The level for ``critical_value`` and ``reject``.
        method : {"auto", "exact", "monte-carlo", "asymptotic"}
            How the law of D is found. "auto" is exact where that is cheap, takes the
            chi-square limit where it is accurate, and simulates between.
        n_samples, seed : int
            The size and seed of a simulation, whose p-value is
            (1 + exceedances) / (1 + n_samples).

        Returns
        -------
        Dataset
            ``statistic``, ``pvalue``, ``critical_value``, ``reject`` and ``n``.

        Examples
        --------
        >>> result = xr.DataArray([10, 5, 5, 20], dims="bin").rankhist.test()
        >>> round(float(result.pvalue), 4), bool(result.reject)
        (0.0017, True)
        """
        recipe = Recipe.checked(distance, method, n_samples, seed)
        return self._on_counts(counts.test, recipe=recipe, alpha=alpha)

    def components(self, *, method: str = "auto") -> xr.Dataset:
        """The slope and the convexity of each histogram, as standardised scores.

        A score is sum(w (counts - n / k)) / sqrt(n / k), where w is the linear or the
        quadratic contrast of unit length. A rising histogram (forecast too low) and a
        U-shaped one (ensemble too narrow) are positive. Slope needs two bins and convexity
        three; with fewer they are NaN.

        Parameters
        ----------
        method : {"auto", "exact", "asymptotic"}
            How the two-sided p-value is found. "auto" is exact where that is cheap, and
            beyond that a saddlepoint approximation that holds far into the tail.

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
        return self._on_counts(counts.components, method=method)

    def optimal_k(
        self,
        *,
        alpha: float = 0.05,
        distance: str = "l2",
        threshold: float | str = "average",
        rule: str = "largest",
        k_min: int = 2,
        k_max: int = 12,
        method: str = "auto",
        n_samples: int = 1_000_000,
        seed: int | None = 0,
    ) -> Any:
        """:func:`xr_rankhist.optimal_k` for each histogram's own n; NaN where it is empty.

        Examples
        --------
        >>> int(xr.DataArray([30, 20, 25, 25], dims="bin").rankhist.optimal_k())
        5
        """
        recipe = Recipe.checked(distance, method, n_samples, seed)
        chosen = BinRule.checked(recipe, alpha, threshold, rule, k_min, k_max)
        return self._on_counts(counts.optimal_k, rule=chosen)

    def rebin(self, k: int, *, randomize: bool = True, seed: int | None = 0) -> Any:
        """Stored counts of the m + 1 ranks in any k bins, without the forecast.

        A rank that straddles an edge has its cases split at random. The result has the law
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
        return self._on_counts(counts.rebin, k=k, randomize=randomize, seed=resolve_seed(seed))

    def _on_counts(self, function: Callable[..., Any], **options: Any) -> Any:
        return over_variables(function, self._data, has_any_of(BIN_DIMS), **options)
