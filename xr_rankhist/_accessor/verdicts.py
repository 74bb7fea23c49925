"""The verdict on a forecast."""

from collections.abc import Hashable
from functools import partial

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._align.variables import Data
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._labelled.options import BinNumber, By, Groups, LeadSteps, RankOptions, Sharing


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
        procedure over all of them. The tests are exact where each start gives one unweighted
        case and starts do not overlap. Elsewhere they are those of ``test(dim=...)``, which
        allow for dependence. Of anomalies the slope is not tested, and ``bias`` is what they
        leave, which is near 0.

        Parameters
        ----------
        dim : str or list of str
            The dims to pool: the starts for a map, or the starts and space for a region.
        k : int, None or "auto"
            The bins of ``counts``, which are for the eye. The tests do not depend on it.
        alpha : float
            The false discovery rate. In a Dataset it holds for each variable.
        weights, by, groups
            As in ``histogram``.
        init_dim : str, optional
            The dim of the starts, if its name and labels do not show it.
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
            below 5 starts, or as few for their overlap.

        Examples
        --------
        >>> forecast, obs = xr_rankhist.tutorial.ensemble(30, bias=-3)
        >>> diagnosis = forecast.rankhist.verify(obs, dim="time").diagnosis
        >>> diagnosis.flag_meanings.split()[int(diagnosis)]
        'forecast_too_low'
        """
        from xr_rankhist._operations import verify

        operation = partial(verify.verify, k=k, alpha=alpha, independent=independent)
        shared = RankOptions(
            member_dim, skipna, drop_all_tied, seed, anomalies, climatology, wet_threshold
        )
        options = {
            "dim": dim,
            "weights": weights,
            "by": by,
            "groups": groups,
            "init_dim": init_dim,
            "lead_steps": lead_steps,
        }
        return self._rank(operation, obs, shared, **options)
