"""Methods on arrays with one value for each case or cell."""

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import Data, Dims, Sharing, Weights


class ValueMethods(Methods[Receiver]):
    """Methods on stored ranks, PIT values, fields and p-values."""

    def transform(self, ensemble_size: int | Data, *, seed: int | None = 0) -> Receiver:
        """Stored ranks as (rank - 1 + U) / (m + 1), with the draws of ``transformed_ranks``.

        Parameters
        ----------
        ensemble_size : int, DataArray or Dataset
            The members m behind each rank. Where some were missing, pass
            ``forecast.count("member")``.
        seed : int or None
            The seed of U.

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
        """PIT values that are uniform also where the distribution has a point mass.

        The receiver is P(X <= obs). The result is a uniform draw between ``lower`` and that.

        Parameters
        ----------
        lower : float, DataArray or Dataset
            P(X < obs), which differs from the receiver only on a point mass, such as no rain.
        seed : int or None
            A draw depends on the seed and the case's coordinates alone.

        Returns
        -------
        DataArray or Dataset
            PIT values for ``histogram``, ``verify`` or ``report``; NaN where either side is.

        Examples
        --------
        >>> upper = xr.DataArray([0.6, 0.9], dims="time")  # a dry day, and a wet one
        >>> pit = upper.rankhist.randomize_pit(xr.DataArray([0.0, 0.9], dims="time"))
        >>> bool(0 < pit[0] < 0.6), float(pit[1])
        (True, 0.9)
        """
        from xr_rankhist._operations import ranks

        return self._each(ranks.randomize_pit, None, lower=lower, seed=resolve_seed(seed))

    def bin(self, k: int, *, dim: Dims = None, weights: Weights = None) -> Receiver:
        """Counts of values in [0, 1], such as any PIT, in k equal bins.

        Bin j is [(j - 1) / k, j / k), and 1.0 is in the last. NaN is not counted, and any
        other value is an error. ``dim`` and ``weights`` are as in ``histogram``.

        Examples
        --------
        >>> xr.DataArray([0.0, 0.5, 0.7, 1.0], dims="time").rankhist.bin(2).values
        array([1, 3])
        """
        from xr_rankhist._operations import histogram

        options = {"k": k, "dim": dim, "weights": weights}
        return self._each(histogram.bin_values, dim, **options)

    def anomalies(self, dim: Dims, by: Sharing = None, kind: str = "difference") -> Receiver:
        """Each value against the mean of the *other* labels along ``dim``, skipping NaN.

        Every member, lead time and cell has its own mean, so drift and bias go. To rank anomalies,
        prefer ``anomalies=`` on the methods that rank: it makes no copy, and takes both
        climatologies from the same dates. Here, that is up to you. A Dataset's variables
        without ``dim`` are left out.

        Parameters
        ----------
        dim : str or list of str
            The dim of the initializations.
        by : str or DataArray, optional
            Labels along ``dim`` that share a mean: a part of a date such as "init.month", a
            coordinate's name, or an array. None, or the name of ``dim``, gives a single mean.
        kind : {"difference", "ratio"}
            x - mean, in the same units, or x / mean, for amounts such as rain. A ratio is 0
            where x is, and infinite where only the others are 0.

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
        """Benjamini-Hochberg adjusted p-values, and the discoveries among them.

        The i-th smallest of N p-values becomes the least N p_j / j over j >= i. A NaN does
        not count as a test. Of a Dataset that a test returned, only the p-values are taken.

        Parameters
        ----------
        alpha : float
            The false discovery rate.
        dim : str or list of str, optional
            The dims that make up one family of tests. None means all.

        Returns
        -------
        Dataset
            ``pvalue`` and ``reject``.

        Examples
        --------
        >>> pvalues = xr.DataArray([0.01, 0.04, 0.6, np.nan], dims="station")
        >>> pvalues.rankhist.fdr().pvalue.values
        array([0.03, 0.06, 0.6 ,  nan])
        """
        from xr_rankhist._operations import false_discovery

        return false_discovery.fdr(self._data, alpha, dim)
