"""Methods on arrays with one value for each case or cell."""

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._accessor.forecasts import ForecastMethods
from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import Data, Dims, Sharing, Weights
from xr_rankhist._operations.docstrings import inherits_parameters


class ValueMethods(Methods[Receiver]):
    """Methods on stored ranks, PIT values, fields and p-values."""

    def transform(self, ensemble_size: int | Data, *, seed: int | None = 0) -> Receiver:
        """Turn stored ranks into transformed ranks, (rank - 1 + U) / (m + 1).

        Parameters
        ----------
        ensemble_size : int, DataArray or Dataset
            The number of members m among which each observation was ranked. If some members were
            missing, pass ``forecast.count("member")``.
        seed : int or None
            The seed of the uniform draws U; None picks a new one. With the same seed and
            coordinates, the draws are those that ``transformed_ranks`` makes.

        Returns
        -------
        DataArray or Dataset
            Values in [0, 1) on the same dims, which are NaN where the rank is NaN.

        Examples
        --------
        >>> ranks = xr.DataArray([1, 5], dims="time")
        >>> (5 * ranks.rankhist.transform(4)).astype(int).values
        array([0, 4])
        """
        from xr_rankhist._operations import ranks

        options = {"ensemble_size": ensemble_size, "seed": resolve_seed(seed)}
        return self._each(ranks.transform, None, **options)

    def randomize_pit(self, lower: float | Data, *, seed: int | None = 0) -> Receiver:
        """Randomize the PIT values of a distribution that has a point mass, such as no rain.

        Call this on P(X <= obs), the forecast's cumulative probability of each observation. The
        result is a uniform draw between ``lower`` and that probability, so it is uniform for a
        calibrated forecast even where the observation falls on the point mass.

        Parameters
        ----------
        lower : float, DataArray or Dataset
            The probability P(X < obs), which differs from P(X <= obs) only on a point mass.
        seed : int or None
            The seed of the draws; None picks a new one. A draw depends only on the seed and on the
            coordinates of its case.

        Returns
        -------
        DataArray or Dataset
            PIT values for ``histogram``, ``verify`` or ``report``. They are NaN where either
            probability is NaN.

        Examples
        --------
        >>> upper = xr.DataArray([0.6, 0.9], dims="time")  # a dry day, and a wet one
        >>> pit = upper.rankhist.randomize_pit(xr.DataArray([0.0, 0.9], dims="time"))
        >>> bool(0 < pit[0] < 0.6), float(pit[1])
        (True, 0.9)
        """
        from xr_rankhist._operations import ranks

        return self._each(ranks.randomize_pit, None, lower=lower, seed=resolve_seed(seed))

    @inherits_parameters(ForecastMethods.histogram)
    def bin(self, k: int, *, dim: Dims = None, weights: Weights = None) -> Receiver:
        """Count values in [0, 1], such as transformed ranks or PIT values, in k equal bins.

        Bin j is [(j - 1) / k, j / k), and the last bin also holds 1.0. NaN is not counted, and a
        value outside [0, 1] is an error.

        Parameters
        ----------
        k : int
            The number of bins, up to a million.

        Returns
        -------
        DataArray or Dataset
            The counts, on the dims that were not pooled and last the dim ``bin``.

        Examples
        --------
        >>> xr.DataArray([0.0, 0.5, 0.7, 1.0], dims="time").rankhist.bin(2).values
        array([1, 3])
        """
        from xr_rankhist._operations import histogram

        options = {"k": k, "dim": dim, "weights": weights}
        return self._each(histogram.bin_values, dim, **options)

    def anomalies(self, dim: Dims, by: Sharing = None, kind: str = "difference") -> Receiver:
        """The anomaly of each value from the mean of the *other* values along ``dim``.

        Every member, lead time and cell has its own mean, which skips NaN, so both the bias and the
        drift are removed. If you want to rank the anomalies, prefer the keyword ``anomalies=`` of
        the methods that rank. It makes no copy, and it takes the climatologies of the forecast and
        the observations from the same dates, which here is up to you.

        Parameters
        ----------
        dim : str or list of str
            The dim along which the mean is taken, usually that of the initializations.
        by : str or DataArray, optional
            Labels along ``dim``; values with the same label share a mean. Give a part of a date
            such as "init.month", the name of a coordinate, or an array. None, or the name of
            ``dim`` itself, gives a single mean.
        kind : {"difference", "ratio"}
            "difference" is x - mean, in the units of x. "ratio" is x / mean, which suits amounts
            such as rain. A ratio is 0 where x is 0, and infinite where only the others are 0.

        Returns
        -------
        DataArray or Dataset
            The anomalies, on the same dims. The variables of a Dataset that lack ``dim`` are left
            out.

        Examples
        --------
        >>> values = xr.DataArray([1.0, 2.0, 6.0], dims="init")
        >>> values.rankhist.anomalies("init").values
        array([-3. , -1.5,  4.5])
        >>> values.rankhist.anomalies("init", kind="ratio").values.round(2)
        array([0.25, 0.57, 4.  ])
        """
        from xr_rankhist._operations import adjustments

        options = {"dim": dim, "by": by, "kind": kind}
        return self._each(adjustments.anomalies, dim, **options)

    def fdr(self, alpha: float = 0.05, *, dim: Dims = None) -> xr.Dataset:
        """Adjust p-values for the number of tests, by the method of Benjamini and Hochberg.

        The i-th smallest of N p-values becomes the minimum of N p_j / j over j >= i. A NaN does not
        count as a test. You can also call this on the Dataset that a test returned, from which it
        takes the p-values.

        Parameters
        ----------
        alpha : float
            The false discovery rate: the share of the rejections that may be expected to be false.
        dim : str or list of str, optional
            The dims that make up one family of tests. None means all dims.

        Returns
        -------
        Dataset
            ``pvalue`` holds the adjusted p-values, and ``reject`` is True where they are at most
            ``alpha``.

        Examples
        --------
        >>> pvalues = xr.DataArray([0.01, 0.04, 0.6, np.nan], dims="station")
        >>> pvalues.rankhist.fdr().pvalue.values
        array([0.03, 0.06, 0.6 ,  nan])
        """
        from xr_rankhist._operations import false_discovery

        return false_discovery.fdr(self._data, alpha, dim)
