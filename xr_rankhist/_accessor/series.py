"""Series of ranks."""

from collections.abc import Hashable

import xarray as xr

from xr_rankhist._accessor.base import Methods, Receiver
from xr_rankhist._align.variables import Data
from xr_rankhist._labelled.dims import Dims
from xr_rankhist._labelled.options import By, Groups, RankOptions, Sharing


class SeriesMethods(Methods[Receiver]):
    """Series of ranks."""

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
        """A test of flatness for forecasts that are issued more often than their lead.

        The ranks are projected on polynomials, and the sums d of those are compared with
        their covariance U, estimated over the lags below ``lead_steps``. Then d' U^-1 d is
        chi-square. In short series, where U is uncertain, the p-value is kept from falling
        far below that of a more cautious statistic. The result is NaN where U is not positive
        definite, or the series is too short to reject any forecast at 5%.

        Parameters
        ----------
        dim : str
            The dim of the starts. Missing cases and gaps in its labels keep their place.
        lead_steps : int or DataArray
            The lead over the time between starts, rounded up. At 1, ranks are independent.
            At degree 2 the test needs 10 times as many starts for a result, and 25 times for
            its full power. More than a quarter of the series is refused.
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

        shared = RankOptions(
            member_dim, skipna, drop_all_tied, seed, anomalies, climatology, wet_threshold
        )
        own = {"dim": dim, "lead_steps": lead_steps, "degree": degree, "by": by, "groups": groups}
        return self._rank(serial.serial_test, obs, shared, **own)
