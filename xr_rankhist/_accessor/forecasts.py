"""Methods on a forecast."""

from functools import partial
from typing import Unpack

from xr_rankhist._accessor.base import RANKING, Methods, RankOptions, Receiver, takes
from xr_rankhist._arrays.preranking import Method
from xr_rankhist._checks import resolve_seed
from xr_rankhist._labelled.dims import BinNumber, By, Data, Dims, Groups, Weights
from xr_rankhist._operations.docstrings import inherits_parameters


class ForecastMethods(Methods[Receiver]):
    """Methods that take a forecast with members, quantiles or probabilities."""

    @takes(RANKING)
    def ranks(self, obs: Data, **options: Unpack[RankOptions]) -> Receiver:
        """The rank of each observation among its m members, from 1 (below all) to m + 1.

        An observation that equals some members gets one of their ranks at random. Quantiles are
        ranked as if they were members. For probabilities of categories and for PIT values, use
        ``transformed_ranks``.

        Parameters
        ----------
        obs : DataArray or Dataset
            The observations. They are paired with the forecast by label, and may cover more places
            and times. If they are a plain time series, each forecast is verified against the
            observation at its valid time, which ``match`` would find.
        anomalies : {"difference", "ratio"} or bool, optional
            Removes the bias before ranking. "difference" (or True) ranks x - mean(x), and "ratio"
            ranks x / mean(x), which suits amounts such as rain. Each member, lead time and cell has
            its own climatology, taken over the dates on which both it and the observation have a
            value. With fewer than two such dates, it is left out. This needs a forecast with
            members.
        climatology : str or DataArray, optional
            With ``anomalies``, says which initializations share a climatology. Give a dim, a part
            of a date such as "init.month", or an array of labels along the initializations. By
            default, those of the same calendar month and time of day share one, or all do if they
            are not dates. If most months occur in fewer than five years, all months share one
            climatology, and you get a warning.
        detrend : bool
            With anomalies as differences, True also removes the linear trend in time from each
            series. A climatology then needs ten initializations. With fewer you get a warning, and
            with fewer than five an error.
        bounds : (low, high) or dict, optional
            With ``anomalies``, the physical limits of the variable, such as (0, 1) for an ice
            cover. A value on or beyond a limit stays there. Either limit may be None, and a dict
            gives the limits of some variables by name.
        resolution : float, dict or Dataset, optional
            The step in which the observations are reported, such as 0.1 mm. The members are rounded
            to that step before anything else is done, so this needs a forecast with members. A dict
            or a Dataset gives a step for each variable.
        wet_threshold : float, dict or Dataset, optional
            Values below this threshold count as 0, in the forecast and in the observations, before
            any anomalies are taken. It applies to members and to quantiles. A dict or a Dataset
            gives a threshold for each variable.
        member_dim : str or list of str, optional
            The dim of the ensemble members, if neither its name nor its attrs identify it. The dims
            in a list are pooled into one ensemble.
        quantile_dim : str, optional
            For a forecast of quantiles, the dim that holds them. Its labels are the levels, as
            fractions, as percent or as text. A dim with a name such as "quantile" or "percentile"
            is found automatically.
        category_dim : str, optional
            For a forecast of the probabilities of ordered categories, the dim that holds them, as
            fractions or as percent. Each observation is then the label of the category that
            occurred. Such a forecast has transformed ranks, but no whole ranks.
        skipna : bool
            If True, a case with missing members is ranked among the members that it has. If False,
            the case is left out.
        drop_all_tied : bool
            If True, a case is left out when the observation equals every member, as on a dry day
            that all members forecast.
        seed : int or None
            The seed of the random draws, which break ties and place each rank within [0, 1]. A draw
            depends only on the seed and on the coordinates of its case, so chunks do not change it.
            None picks a new seed. The seed is recorded in the attrs of the result.

        Returns
        -------
        DataArray or Dataset
            The rank of each case as a float, which is NaN where there is no observation or no
            member.

        Examples
        --------
        >>> forecast = xr.DataArray([[1, 3, 5], [2, 4, 6]], dims=("time", "member"))
        >>> forecast.rankhist.ranks(xr.DataArray([4, 0], dims="time")).values
        array([3., 1.])
        """
        from xr_rankhist._operations import ranks

        return self._rank(partial(ranks.ranks, transformed=False), self.ranks, locals())

    @inherits_parameters(ranks)
    @takes(RANKING)
    def transformed_ranks(
        self, obs: Data | None = None, **options: Unpack[RankOptions]
    ) -> Receiver:
        """The ranks spread at random over [0, 1), where they are uniform if calibrated.

        The transformed rank is (rank - 1 + U) / (m + 1), where U is a uniform draw and m is the
        case's own number of members. For quantiles, it is a uniform draw between the levels of the
        two quantiles that enclose the observation. For categories, it is a uniform draw between the
        cumulative probabilities before and after the observed category.

        Parameters
        ----------
        obs : DataArray or Dataset, optional
            The observations. They are paired with the forecast by label, and may cover more places
            and times. If they are a plain time series, each forecast is verified against the
            observation at its valid time, which ``match`` would find. Leave them out if the array
            holds PIT values, which are the forecast's cumulative probabilities of the observations.

        Returns
        -------
        DataArray or Dataset
            The transformed rank of each case, which is NaN where the observation or the forecast is
            missing.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(1000)
        >>> round(float(forecast.rankhist.transformed_ranks(obs).mean()), 1)
        0.5
        """
        from xr_rankhist._operations import ranks

        return self._rank(partial(ranks.ranks, transformed=True), self.transformed_ranks, locals())

    @inherits_parameters(transformed_ranks)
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
        """The rank histogram, as counts of the transformed ranks in k equal bins.

        The histogram of a calibrated forecast is flat for any k, apart from sampling noise.

        Parameters
        ----------
        k : int, None or "auto"
            The number of bins, up to a million. None gives one bin for each rank. For a forecast
            without members it gives 20, unless the forecast has evenly spaced quantiles. "auto"
            gives ``optimal_k``, kept between 3 and 10, for as many cases as the pooled dims hold,
            including any missing ones.
        dim : str or list of str, optional
            The dims whose cases are pooled into one histogram. None pools all dims, and an empty
            list pools none. If you want to test counts that are weighted or that cover a region,
            leave the initializations out here, and name them in ``test(dim=...)``.
        weights : DataArray or "area", optional
            The weight of each case. A case whose weight is NaN is left out. "area" weights each
            cell of a grid by its area.
        randomize : bool
            If False, the result is the mean over all possible random draws, so the counts are
            fractional.
        by : str, DataArray, Grouper or dict, optional
            Sorts the cases into strata, such as seasons or regions. Give the name of a coordinate,
            a part of a date such as "time.season", or an array of labels. Cases with a NaN label
            are left out. A boolean array with a dim of its own gives one stratum for each mask
            along that dim, and the masks may overlap. One of xarray's groupers sorts the
            initializations, and a dict of a coordinate and a grouper sorts that coordinate.
            "ensemble_mean" and "ensemble_spread" split the initializations of each cell into a low,
            a middle and a high third. Every third member is then used to choose the stratum, and
            the observation is ranked among the other members.
        groups : list, optional
            The labels of the strata to keep, in the order that you want. It is required if ``by``
            is a dask array.

        Returns
        -------
        DataArray or Dataset
            The counts, on the dims that were not pooled, then a dim for the strata if ``by`` is
            given, and last the dim ``bin``.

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

        Unlike ``rolling``, this records the interval of each mean, so that a mean of three months
        is verified against three observed months. A mean is NaN if any of its values is.

        Parameters
        ----------
        window : int
            The number of lead times in each mean. The lead times must be evenly spaced.

        Returns
        -------
        DataArray or Dataset
            The means, with ``window - 1`` fewer lead times than the forecast. Each has the label of
            its first lead time, or that of its last if the lead times mark the ends of their
            periods, as GRIB steps do.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.hindcast(lats=4, lons=8)
        >>> seasons = forecast.temperature.rankhist.lead_mean(3)
        >>> seasons.lead.values, seasons.lead.attrs["cell_length"]
        (array([0, 1]), '3 months')
        """
        from xr_rankhist._grouping import windows

        return windows.lead_mean(self._data, window)

    @inherits_parameters(ranks)
    def perturb(
        self, sd: float | Data, *, member_dim: Dims = None, seed: int | None = 0
    ) -> Receiver:
        """Add Gaussian observation error to the members, to compare them with noisy observations.

        Parameters
        ----------
        sd : float, DataArray or Dataset
            The standard deviation of the observation error, in the units of the forecast.
        seed : int or None
            The seed of the errors; None picks a new one. A draw depends only on the seed and on the
            coordinates, so two variables on the same grid need different seeds to get independent
            errors.

        Returns
        -------
        DataArray or Dataset
            The forecast with an independent error added to each member of each case.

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

    @inherits_parameters(ranks)
    def preranks(
        self, obs: Data, *, over: Dims, method: Method = "average", member_dim: Dims = None
    ) -> tuple[Receiver, Receiver]:
        """Reduce each member's field, and the observed field, to one number that can be ranked.

        A member that is missing everywhere gets NaN. A component, such as a station, is left out of
        a case if the observation or any other member lacks it.

        Parameters
        ----------
        over : str or list of str
            The dims that make up one vector, such as those of a grid or the lead time.
        method : {"average", "multivariate", "band_depth", "mst"} or callable
            How a vector is compared with the m + 1 vectors of its case. "average" is the mean of
            its midranks over the components. "multivariate" counts the vectors that are at or below
            it in every component. "band_depth" is the mean number of pairs that enclose it. "mst"
            is the length of the minimum spanning tree of the other vectors. A callable gets one
            case, as an array (vector, component) with the observation last, and returns one number
            for each vector.

        Returns
        -------
        forecast : DataArray or Dataset
            The pre-ranks of the members, without the dims ``over``.
        obs : DataArray or Dataset
            The pre-ranks of the observations. Use the two in ``histogram`` or ``verify`` as you
            would any forecast and its observations.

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
