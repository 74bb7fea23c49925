"""The ``.rankhist`` accessor: signatures and docstrings, grouped by kind of receiver.

Each method imports its operation when it is called, which keeps the package quick to import.
A keyword that several methods share is described in one of them, from which the others inherit it.
"""

import xarray as xr

from xr_rankhist._accessor.base import Receiver
from xr_rankhist._accessor.counts import CountMethods
from xr_rankhist._accessor.forecasts import ForecastMethods
from xr_rankhist._accessor.matching import MatchingMethods
from xr_rankhist._accessor.plots import PlotMethods
from xr_rankhist._accessor.values import ValueMethods
from xr_rankhist._accessor.verdicts import VerdictMethods


@xr.register_dataset_accessor("rankhist")
@xr.register_dataarray_accessor("rankhist")
class RankHistAccessor(
    ForecastMethods[Receiver],
    MatchingMethods[Receiver],
    VerdictMethods[Receiver],
    ValueMethods[Receiver],
    CountMethods[Receiver],
    PlotMethods[Receiver],
):
    """Rank histograms and tests of calibration.

    On a forecast, use ``report``, ``histogram``, ``verify``, ``match``, ``lead_mean``, ``ranks``,
    ``transformed_ranks``, ``serial_test``, ``perturb`` and ``preranks``.

    On counts, use ``test``, ``components``, ``effect_size``, ``compare``, ``distance``,
    ``density``, ``optimal_k``, ``rebin``, ``plot``, ``plot_ecdf`` and ``plot_comparison``.

    On other arrays, use ``describe``, ``declare``, ``anomalies``, ``transform``, ``bin``,
    ``randomize_pit``, ``fdr``, ``table`` and ``plot_diagnosis``.

    Every method that returns an array or a Dataset is lazy on dask input. On a Dataset it works
    variable by variable, and a result such as ``pvalue`` is then named ``t2m_pvalue``.

    Examples
    --------
    The examples of all methods assume these imports:

    >>> import numpy as np
    >>> import xarray as xr
    >>> import xr_rankhist
    >>> forecast, obs = xr_rankhist.tutorial.ensemble(1000, spread=0.5)
    >>> bool(forecast.rankhist.histogram(obs).rankhist.test().reject)
    True
    """
