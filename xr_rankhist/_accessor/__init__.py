"""The ``.rankhist`` accessor: signatures and docstrings, grouped by kind of receiver.

Each method imports its operation when it is called, which keeps the package quick to import.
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

    On a forecast: ``report``, ``histogram``, ``verify``, ``match``, ``lead_mean``, ``ranks``,
    ``transformed_ranks``, ``serial_test``, ``perturb``, ``preranks``.
    On counts: ``test``, ``components``,
    ``effect_size``, ``compare``, ``distance``, ``density``, ``optimal_k``, ``rebin``, ``plot``,
    ``plot_ecdf``, ``plot_comparison``.
    On other arrays: ``describe``, ``declare``, ``anomalies``, ``transform``, ``bin``,
    ``randomize_pit``, ``fdr``, ``table``, ``plot_diagnosis``.

    Every method that returns data is lazy on dask input. On a Dataset it works variable by
    variable, and a result such as ``pvalue`` is named ``t2m_pvalue``.
    """
