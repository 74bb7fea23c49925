"""Methods on a forecast."""

from functools import partial
from typing import Unpack

from xr_rankhist._accessor.base import RANKING, Methods, RankOptions, Receiver, takes
from xr_rankhist._arrays.preranking import Method
from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import BinNumber, By, Data, Dims, Groups, Weights


class ForecastMethods(Methods[Receiver]):
    """Methods that take a forecast with members, quantiles or probabilities."""

    @takes(RANKING)
    def ranks(self, obs: Data, **options: Unpack[RankOptions]) -> Receiver:
        """The rank of each observation among its m members, from 1 (below all) to m + 1.

        Parameters
        ----------
        obs : DataArray or Dataset
            The observations. Cases pair by label, and the observations may cover more. A plain
            series is laid onto the forecast's valid times, as by ``match``. With
            ``category_dim`` they hold labels. Every other method that ranks also works without
            them, on PIT values.
        anomalies : {"difference", "ratio"} or bool, optional
            Remove the bias: rank x - mean(x), or x / mean(x) for amounts such as rain. True means
            "difference". Each member, lead time and cell has its own climatology, over the dates at
            which it and the observation have values. With fewer than two it is left out.
        climatology : str or DataArray, optional
            The initializations that share a climatology: a dim, a part of a date such as
            "init.month", or labels along them. By default those of one calendar month and time of
            day, or all if they are not dates. With under five years of a month, all share one,
            with a warning.
        detrend : bool
            With differences, each series also loses its own linear trend in time. That takes ten
            or more initializations in a climatology.
        bounds : (low, high) or dict, optional
            With anomalies, a value on or beyond a bound stays there, as an ice cover of 0 or 1
            should. Either may be None. A dict gives those of some variables by name.
        resolution : float, dict or Dataset, optional
            The step in which the observations are reported, such as 0.1 mm. The members are
            rounded to those steps before all else. A dict or Dataset goes by variable.
        wet_threshold : float, dict or Dataset, optional
            Values below it count as 0 on both sides, before any anomalies are taken. A dict or
            Dataset goes by variable.
        member_dim : str or list of str, optional
            The member dim, if its name is not a usual one. A list pools several.
        quantile_dim : str, optional
            In place of members, the dim of quantiles, labelled with their levels as fractions,
            percent or text. A name such as "quantile" or "percentile" is found unasked.
        category_dim : str, optional
            In place of members, the dim of the probabilities of ordered categories, as fractions
            or percent.
        skipna : bool
            Whether a case with missing members is ranked among those it has, or dropped.
        drop_all_tied : bool
            Drop cases whose observation equals every member, such as dry days.
        seed : int or None
            Ties are broken by a draw that depends on the seed and the case's coordinates
            alone. None takes fresh entropy. The seed is recorded in the attrs.

        Returns
        -------
        DataArray or Dataset
            Floats, with NaN where there is no observation or no member.

        Examples
        --------
        >>> forecast = xr.DataArray([[1, 3, 5], [2, 4, 6]], dims=("time", "member"))
        >>> forecast.rankhist.ranks(xr.DataArray([4, 0], dims="time")).values
        array([3., 1.])
        """
        from xr_rankhist._operations import ranks

        return self._rank(partial(ranks.ranks, transformed=False), self.ranks, locals())

    @takes(RANKING)
    def transformed_ranks(
        self, obs: Data | None = None, **options: Unpack[RankOptions]
    ) -> Receiver:
        """(rank - 1 + U) / (m + 1), with U uniform: uniform on [0, 1) if calibrated.

        Each case uses its own number of members m. For quantiles or categories it is a uniform
        draw between the levels, or the cumulative probabilities, that bracket the observation.
        The parameters are those of ``ranks``.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(1000)
        >>> round(float(forecast.rankhist.transformed_ranks(obs).mean()), 1)
        0.5
        """
        from xr_rankhist._operations import ranks

        return self._rank(partial(ranks.ranks, transformed=True), self.transformed_ranks, locals())

    @takes(RANKING)
    def histogram(
        self,
        obs: Data | None = None,
        k: BinNumber = None,
        *,
        dim: Dims = None,
        weights: Weights = None,
        randomize: bool = True,
        by: By = None,
        groups: Groups = None,
        **options: Unpack[RankOptions],
    ) -> Receiver:
        """Counts of the transformed ranks in k equal bins: flat for any k if calibrated.

        Parameters
        ----------
        k : int, None or "auto"
            The number of bins, up to a million. None gives one for each rank, or 20 for a
            forecast without members, unless its quantiles are evenly spaced. "auto" gives
            ``optimal_k`` within 3..10, for the product of the pooled dims' sizes.
        dim : str or list of str, optional
            The dims to pool. None pools all.
        weights : DataArray or "area", optional
            The weight of each case; NaN drops it. "area" is that of each cell of a grid.
            To test weighted counts, or counts over a
            region, leave the initializations out of ``dim`` and name them in ``test(dim=...)``.
        randomize : bool
            False gives the expectation over the random draws, in fractional counts.
        by : str, DataArray, Grouper or dict, optional
            Labels that sort the cases into strata, each with its own histogram: a
            coordinate's name, a part of a date such as "time.season", or an array.
            Cases with a NaN label are left out. A boolean array with a dim of its own gives
            a stratum for each mask along it, and those may overlap. A grouper of xarray
            sorts the initializations, or the coordinate that a dict names. "ensemble_mean" and
            "ensemble_spread" give the low, middle and high third of each cell's initializations:
            every third member chooses them, and the observation is ranked among the others.
        groups : list, optional
            The labels to keep, in order. Needed if ``by`` is lazy.
        anomalies, climatology, detrend, bounds, resolution, wet_threshold
            As in ``ranks``.
        obs, member_dim, quantile_dim, category_dim, skipna, drop_all_tied, seed
            As in ``ranks``.

        Returns
        -------
        DataArray or Dataset
            Counts on the other dims and, last, ``bin``.

        References
        ----------
        C. Heinrich, "On the number of bins in a rank histogram", arXiv:2005.09018.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(1000, spread=0.5)
        >>> forecast.rankhist.histogram(obs, 5).values
        array([333, 102, 106, 125, 334])
        """
        from xr_rankhist._operations import histogram

        return self._rank(histogram.histogram, self.histogram, locals())

    def lead_mean(self, window: int) -> Receiver:
        """Running means over lead times, labelled so that each is verified over its whole window.

        Unlike ``rolling``, it records the interval of each mean, so that a mean of three months
        is verified against three observed months. A mean is NaN where one of its values is.

        Parameters
        ----------
        window : int
            The lead times in each mean, which must be evenly spaced.

        Returns
        -------
        DataArray or Dataset
            With ``window - 1`` lead times fewer. A mean has the label of its first lead time, or
            of its last where lead times close their periods, as GRIB steps do.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(lats=4, lons=8)
        >>> seasons = forecast.temperature.rankhist.lead_mean(3)
        >>> seasons.lead.values, seasons.lead.attrs["cell_length"]
        (array([0, 1]), '3 months')
        """
        from xr_rankhist._grouping import windows

        return windows.lead_mean(self._data, window)

    def perturb(
        self, sd: float | Data, *, member_dim: Dims = None, seed: int | None = 0
    ) -> Receiver:
        """The members plus Gaussian observation error, to compare with noisy observations.

        Parameters
        ----------
        sd : float, DataArray or Dataset
            The standard deviation of the error, in the forecast's units.
        seed : int or None
            A draw depends on the seed and the coordinates alone, so variables on one grid
            get independent errors only from different seeds.
        member_dim : str or list of str, optional
            As in ``ranks``.

        Examples
        --------
        >>> forecast = xr.DataArray(np.zeros((1000, 10)), dims=("time", "member"))
        >>> round(float(forecast.rankhist.perturb(0.5).std()), 1)
        0.5
        """
        from xr_rankhist._align.variables import over_variables
        from xr_rankhist._cf.schema import member_candidates
        from xr_rankhist._operations import adjustments

        is_ensemble = partial(member_candidates, member_dim=member_dim)
        options = {"sd": sd, "member_dim": member_dim, "seed": resolve_seed(seed)}
        return over_variables(adjustments.perturb, self._data, is_ensemble, **options)

    def preranks(
        self, obs: Data, *, over: Dims, method: Method = "average", member_dim: Dims = None
    ) -> tuple[Receiver, Receiver]:
        """One number for each member's field and the observed one, to rank in their place.

        A member that is missing throughout gets NaN. A component is left out of a case if
        the observation or any other member lacks it.

        Parameters
        ----------
        over : str or list of str
            The dims that make up one vector.
        method : str or callable
            Among the m + 1 pooled vectors, "multivariate" counts those at or below a vector
            in every component; "average" is its mean midrank; "band_depth" is the mean
            number of pairs that enclose it; and "mst" is the length of the minimum spanning
            tree of the others. A callable takes one case, as an array (vector, component)
            with the observation last, and gives one number for each vector.
        obs, member_dim
            As in ``ranks``.

        Returns
        -------
        forecast, obs
            The pre-ranks, ready for any method that ranks.

        Examples
        --------
        >>> forecast = xr.DataArray([[1, 1], [2, 4], [3, 2]], dims=("member", "station"))
        >>> obs = xr.DataArray([4, 3], dims="station")
        >>> members, observed = forecast.rankhist.preranks(obs, over="station")
        >>> members.values, float(observed)
        (array([1. , 3. , 2.5]), 3.5)
        """
        from xr_rankhist._align.variables import over_pairs
        from xr_rankhist._operations import multivariate

        preranks = partial(multivariate.preranks, over=over, method=method)
        return over_pairs(preranks, self._data, obs, member_dim)
