"""Find your own threshold, by the labelling study of Heinrich (arXiv:2005.09018).

Make a :func:`design`, print it with :func:`write_sheets` or show it with :func:`plot`,
and call each histogram flat ("accept") or not ("reject"). :func:`thresholds` turns those
labels into the distance at which your eye starts to reject, for ``optimal_k``.
"""

from xr_rankhist.study._design import design, histogram, plot, write_sheets
from xr_rankhist.study._labels import (
    acceptance_rate,
    misclassification,
    simulate_labels,
    thresholds,
)

__all__ = [
    "acceptance_rate",
    "design",
    "histogram",
    "misclassification",
    "plot",
    "simulate_labels",
    "thresholds",
    "write_sheets",
]
