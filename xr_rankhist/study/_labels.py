"""What a viewer's labels say about their eye."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._arrays.hashing import grid_keys, normal_draws, uniform_draws
from xr_rankhist._checks import resolve_seed
from xr_rankhist._operations.docstrings import inherits_parameters
from xr_rankhist._stats.distances import DISTANCES, KL, named
from xr_rankhist.study._design import require_design, require_numbers_in

# The pessimist and the optimist misclassify this much more than the best threshold.
_EXCESS_RATE = 0.05


def misclassification(design: xr.Dataset, labels: Any, distance: str = "l2") -> xr.DataArray:
    """The share of a viewer's labels that the rule "reject if D > threshold" gets wrong.

    Parameters
    ----------
    design : Dataset
        The histograms from :func:`design`, or a selection of them.
    labels : mapping, Series, DataArray or list
        The viewer's label for each histogram: "accept", "reject" or a blank ("", "blank", None or
        NaN). Give them by the histograms' numbers, or as a list that is as long as the design.
        Blanks are left out.
    distance : {"l2", "l1", "kl"}
        The measure D of the distance from flat: L2, L1 or Kullback-Leibler.

    Returns
    -------
    DataArray
        The misclassification rate along the dim ``threshold``. The curve is a staircase, in which
        each value holds up to the next threshold.

    Examples
    --------
    >>> from xr_rankhist import study
    >>> design = study.design(repeats=2)
    >>> float(study.misclassification(design, study.simulate_labels(design, 0.1)).min())
    0.0
    """
    chosen = named(distance)
    labelled = _labelled(design, labels)
    accepted, rejected = (
        np.sort(labelled[distance][labelled.accepted == side]) for side in (True, False)
    )
    cuts = np.union1d(0, labelled[distance])
    wrong = len(accepted) - np.searchsorted(accepted, cuts, "right")
    wrong += np.searchsorted(rejected, cuts, "right")
    coords = {"threshold": ("threshold", cuts, {"long_name": f"{chosen.long_name} threshold"})}
    attrs = {"long_name": "misclassification rate", "distance": distance, "n": len(labelled)}
    return xr.DataArray(wrong / len(labelled), coords, name="misclassification", attrs=attrs)


@inherits_parameters(misclassification)
def acceptance_rate(design: xr.Dataset, labels: Any, distance: str = "l2") -> xr.Dataset:
    """The share of histograms that a viewer accepted, by their distance and number of bins.

    Returns
    -------
    Dataset
        The acceptance ``rate`` and the number of labels ``n``, on (distance, k). Each label of
        ``distance`` is the upper end of an interval of width 0.1, or 0.05 for "kl".

    Examples
    --------
    >>> from xr_rankhist import study
    >>> design = study.design(repeats=2)
    >>> labels = study.simulate_labels(design, 0.25, distance="l1")
    >>> study.acceptance_rate(design, labels, "l1").rate.sel(k=5).values
    array([1. , 1. , 0.5, 0. , 0. , 0. ])
    """
    chosen = named(distance)
    labelled = _labelled(design, labels)
    per_unit = 20 if chosen is KL else 10
    labelled["distance"] = np.ceil(np.round(labelled[distance] * per_unit, 9)) / per_unit
    table = labelled.groupby(["distance", "k"]).accepted.agg(rate="mean", n="size").to_xarray()
    table["n"] = table["n"].fillna(0).astype(int).assign_attrs(long_name="number of labels")
    table["rate"].attrs["long_name"] = "acceptance rate"
    table["distance"].attrs["long_name"] = chosen.long_name
    return table


@inherits_parameters(misclassification)
def thresholds(design: xr.Dataset, labels: Any) -> dict[str, dict[str, float]]:
    """Find the distances at which a viewer starts to reject, as in Table 1 of Heinrich.

    "average" is the middle of the lowest step of :func:`misclassification`. "pessimist" and
    "optimist" are the middles of the steps below and above it whose rate is nearest to five
    percentage points more than the lowest.

    Returns
    -------
    dict
        For each of "l2", "l1" and "kl", a dict of the thresholds "pessimist", "average" and
        "optimist". Any of them can be the ``threshold`` of :func:`xr_rankhist.optimal_k`.

    Examples
    --------
    >>> from xr_rankhist import study
    >>> design = study.design()
    >>> mine = study.thresholds(design, study.simulate_labels(design, 0.15))["l2"]["average"]
    >>> round(mine, 2), xr_rankhist.optimal_k(100, threshold=mine)
    (0.15, 8)
    """
    if _labelled(design, labels).accepted.nunique() < 2:
        raise ValueError(
            "The labels are all alike, so they show no threshold. Label more histograms, "
            "until some are accepted and some rejected."
        )
    return {name: _three(misclassification(design, labels, name)) for name in DISTANCES}


@inherits_parameters(misclassification)
def simulate_labels(
    design: xr.Dataset,
    threshold: float | str = "average",
    *,
    distance: str = "l2",
    noise: float = 0.0,
    blank: float = 0.0,
    seed: int | None = 0,
) -> xr.DataArray:
    """Simulate the labels of a viewer who rejects where the distance D exceeds a known threshold.

    The labels come from no person. They are for trying out the analysis.

    Parameters
    ----------
    threshold : float or {"pessimist", "average", "optimist"}
        The distance beyond which the simulated viewer rejects a histogram. The names stand for the
        values in Table 1 of Heinrich (arXiv:2005.09018).
    noise : float
        How much the threshold varies from one histogram to the next, as the standard deviation of
        its logarithm.
    blank : float
        The probability that a histogram gets no label.
    seed : int or None
        The seed of the noise and of the blanks; None picks a new one.

    Returns
    -------
    DataArray
        "accept", "reject" or "" for each label of the dim ``histogram``.

    Examples
    --------
    >>> design = xr_rankhist.study.design(ks=[5], distances=[0.1], repeats=2)
    >>> xr_rankhist.study.simulate_labels(design, 0.1).values.tolist()
    ['accept', 'accept']
    """
    require_design(design)
    limit, seed = named(distance).threshold(threshold), resolve_seed(seed)
    if not (0 <= noise < np.inf and 0 <= blank <= 1):
        raise ValueError(f"noise must be at least 0, and blank from 0 to 1; got {noise}, {blank}.")
    numbers = design["histogram"].values
    limits = limit * np.exp(noise * normal_draws(grid_keys(seed, "eye", histogram=numbers)))
    labels = np.where(design[distance].values > limits, "reject", "accept")
    labels[uniform_draws(grid_keys(seed, "blank", histogram=numbers)) < blank] = ""
    attrs = {"long_name": "simulated label", "distance": distance, "threshold": limit, "seed": seed}
    return xr.DataArray(labels, {"histogram": numbers}, name="label", attrs=attrs)


def _labelled(design: xr.Dataset, labels: Any) -> pd.DataFrame:
    """``k``, the distances and ``accepted``, for each histogram that has a label."""
    require_design(design)
    table = design[["k", *DISTANCES]].to_dataframe()
    if isinstance(labels, xr.DataArray):
        labels = labels.to_series() if labels.indexes else labels.values
    if not isinstance(labels, Mapping | pd.Series):
        if len(labels) != len(table):
            raise ValueError(
                f"There are {len(labels)} labels for {len(table)} histograms. Fill in blanks, "
                "or give a mapping from each histogram's number to its label."
            )
        labels = dict(zip(table.index, labels, strict=True))
    given = pd.Series(dict(labels) if isinstance(labels, Mapping) else labels, dtype=object)
    require_numbers_in(design, given.index.tolist())
    words = given.dropna().astype(str).str.strip().str.lower()
    words = words[~words.isin(["", "blank"])]
    if len(unknown := words[~words.isin(["accept", "reject"])]):
        raise ValueError(
            f"Histogram {unknown.index[0]} has the label {unknown.iloc[0]!r}. "
            "Valid: 'accept', 'reject', or a blank."
        )
    if words.empty:
        raise ValueError("Every label is blank. Label some histograms 'accept' or 'reject'.")
    return table.loc[words.index].assign(accepted=(words == "accept").to_numpy(bool))


def _three(curve: xr.DataArray) -> dict[str, float]:
    cuts, rates = curve["threshold"].values, curve.values
    middles = (cuts + np.append(cuts[1:], cuts[-1])) / 2
    lowest = np.flatnonzero(rates == rates.min())
    best = lowest[(len(lowest) - 1) // 2]
    misfit = np.abs(rates - rates[best] - _EXCESS_RATE)
    below, above = np.arange(best)[::-1], np.arange(best + 1, len(rates))
    low, high = (side[misfit[side].argmin()] if side.size else best for side in (below, above))
    steps = {"pessimist": low, "average": best, "optimist": high}
    return {name: float(middles[step]) for name, step in steps.items()}
