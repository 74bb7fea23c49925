"""Rank histograms and calibration tests for ensemble forecasts in xarray.

Importing the package registers the ``.rankhist`` accessor on DataArray and Dataset.
"""

from xr_rankhist import _accessor, study, tutorial  # noqa: F401
from xr_rankhist._accessor.verdicts import open_report
from xr_rankhist._io.opening import open_dataset
from xr_rankhist._messages import AlignmentWarning, DependenceWarning, RankHistWarning, UnitsWarning
from xr_rankhist._operations.lookups import (
    critical_value,
    false_reject_probability,
    optimal_k,
    rejection_probability,
)

__version__ = "0.3.0"
__all__ = [
    "AlignmentWarning",
    "DependenceWarning",
    "RankHistWarning",
    "UnitsWarning",
    "critical_value",
    "false_reject_probability",
    "open_dataset",
    "open_report",
    "optimal_k",
    "rejection_probability",
    "study",
    "tutorial",
]
