"""The verdict on a forecast."""

from functools import partial

import xarray as xr

from xr_rankhist._accessor.base import Methods
from xr_rankhist._labelled.datasets import Data
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._operations import verify
from xr_rankhist._operations.histogram import BinNumber
from xr_rankhist._operations.ranks import RankOptions


class VerdictMethods(Methods):
    """The verdict on a forecast."""

    def verify(
        self,
        obs: Data,
        *,
        dim: Dims,
        k: BinNumber = "auto",
        alpha: float = 0.05,
        member_dim: Dims = None,
        skipna: bool = True,
        drop_all_tied: bool = False,
        seed: int | None = 0,
    ) -> xr.Dataset:
        """Where and how the forecast is miscalibrated, from one pass over the data.

        Each cell takes three tests on all m + 1 ranks: of the L2 distance, the slope and
        the convexity. Three times the smallest p-value goes through the Benjamini-Hochberg
        procedure over all cells. The tests assume independent cases, which neighbouring
        grid cells are not: pool over starts only.

        Parameters
        ----------
        dim : str or list of str
            The dims to pool, usually the starts.
        k : int, None or "auto"
            The bins of ``counts``, which are for the eye. The tests do not depend on it.
        alpha : float
            The false discovery rate. In a Dataset it holds for each variable.
        obs, member_dim, skipna, drop_all_tied, seed
            As in ``ranks``.

        Returns
        -------
        Dataset
            ``counts`` and their ``false_reject_probability``; ``n``; the L2 ``statistic``
            and its unadjusted ``pvalue``; the scores ``slope`` and ``convexity``; and
            ``diagnosis``, with the CF flags no_data, consistent, forecast_too_low,
            forecast_too_high, underdispersed, overdispersed and other, numbered from 0.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(30, bias=-3)
        >>> diagnosis = forecast.rankhist.verify(obs, dim="time").diagnosis
        >>> diagnosis.flag_meanings.split()[int(diagnosis)]
        'forecast_too_low'
        """
        operation = partial(verify.verify, k=k, alpha=alpha)
        shared = RankOptions(member_dim, skipna, drop_all_tied, seed)
        return self._rank(operation, obs, shared, dim=dim)
