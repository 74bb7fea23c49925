"""Tell from their labels whether counts still have all their bins, in order."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_rankhist._labelled.blocks import provided
from xr_rankhist._messages import RankHistWarning, warn

_CENTRES = "bin_center"
# In widths of a bin. Single precision and printed tables round the labels by less.
_SLACK = 0.2


def sort_bins(counts: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """The counts with their bins in the order of their labels, if those have one."""
    labels = _ordinal_labels(counts, dim)
    if labels is None or labels.is_monotonic_increasing:
        return counts
    return counts.isel({dim: labels.argsort()})


def check_bin_labels(counts: xr.DataArray, dim: Hashable) -> None:
    """Refuse bins that are out of order, cut or joined from two k. Unlabelled ones pass."""
    labels = _ordinal_labels(counts, dim)
    if labels is not None and labels.is_unique and not labels.is_monotonic_increasing:
        raise ValueError(f"The bins of these counts are out of order. Sort them along {dim!r}.")
    centres = _centres(counts)
    if labels is not None and not labels.is_unique:
        raise ValueError(_refusal(counts, dim, f"labels of {dim!r} repeat"))
    if centres is not None:
        if not _are_even(centres, counts, dim):
            raise ValueError(_refusal(counts, dim))
    elif labels is not None and labels.dtype.kind in "iuf":
        numbers = labels.to_numpy(np.float64)
        if cause := _proof_of_gaps(counts, dim, numbers):
            raise ValueError(_refusal(counts, dim, cause))
        if hint := _hint_of_gaps(counts, dim, numbers):
            cause = f"These counts are taken as a whole histogram, but {hint}."
            warn(RankHistWarning, cause, _cure(counts, dim))


def check_when_computed(counts: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Counts that fail when computed, if their lazy centres show what their attrs cannot."""
    centres = counts.coords.variables.get(_CENTRES)
    if centres is None or None in (centres.chunks, counts.chunks) or centres.dtype.kind != "f":
        return counts
    if "k" in counts.attrs and centres.ndim == 1:
        return counts
    even = _are_even(centres, counts, dim).data
    return counts.copy(deep=False, data=provided(counts.data, even, _refusal(counts, dim)))


def _are_even(centres: xr.Variable, counts: xr.DataArray, dim: Hashable) -> xr.Variable:
    k = counts.sizes[dim]
    return ~(abs(centres * k - xr.Variable((dim,), np.arange(k) + 0.5)) > _SLACK).any()


def _refusal(counts: xr.DataArray, dim: Hashable, cause: str | None = None) -> str:
    cause = cause or f"{_CENTRES!r} does not hold the centres of {counts.sizes[dim]} equal bins"
    return f"These counts are no whole histogram: {cause}. {_cure(counts, dim)}"


def _cure(counts: xr.DataArray, dim: Hashable) -> str:
    names = [name for name in (dim, _CENTRES) if name in counts.coords]
    return (
        "Keep every bin, and bring histograms to one k with .rankhist.rebin(k) before adding or "
        f"joining them. If the bins do cut [0, 1] evenly, drop their labels: .drop_vars({names})."
    )


def _centres(counts: xr.DataArray) -> xr.Variable | None:
    """The centres of the bins, if they are in memory."""
    centres = counts.coords.variables.get(_CENTRES)
    usable = centres is not None and centres.chunks is None and centres.dtype.kind == "f"
    return centres if usable else None


def _ordinal_labels(counts: xr.DataArray, dim: Hashable) -> pd.Index | None:
    """Labels that give the bins an order. Names such as "low" and "high" do not."""
    labels = counts.indexes.get(dim)
    if labels is not None and (labels.dtype.kind in "iuf" or isinstance(labels, pd.IntervalIndex)):
        return labels
    centres = _centres(counts)
    return pd.Index(centres.values) if centres is not None and centres.dims == (dim,) else None


def _proof_of_gaps(counts: xr.DataArray, dim: Hashable, numbers: np.ndarray) -> str | None:
    """What shows that bins are missing, where they are numbered one by one."""
    steps = np.diff(numbers)
    if (numbers % 1).any() or steps.min(initial=2) > 1:
        return None
    if steps.max() > 1:
        return f"the labels of {dim!r} have gaps"
    stated = counts.attrs.get("k")
    if isinstance(stated, int | np.integer) and stated != len(numbers):
        return f"they have {len(numbers)} bins, but their attrs say k = {stated}"
    return None


def _hint_of_gaps(counts: xr.DataArray, dim: Hashable, numbers: np.ndarray) -> str | None:
    """What suggests that bins are missing, though a user's own labels may look the same."""
    k = len(numbers)
    # The edges or the centres of equal bins, as shares or in per cent.
    for whole in (1, 100):
        for offset in (0, 0.5, 1):
            if np.abs(numbers * k / whole - np.arange(k) - offset).max() <= _SLACK:
                return None
    step = numbers[1] - numbers[0] if k > 1 else 1
    # Ranks from 0 or from 1, or the mean ranks that coarsen() leaves.
    first = numbers[0] - (step - 1) / 2
    if step % 1 or first not in (0, 1) or (np.diff(numbers) != step).any():
        return f"the labels of {dim!r}, from {numbers[0]:g} to {numbers[-1]:g}, seem to lack bins"
    # Arithmetic drops the coordinates and attrs on which its two sides disagree.
    ours = counts.coords[dim].attrs.get("long_name") == "bin" == dim
    if ours and "k" not in counts.attrs and _CENTRES not in counts.coords:
        return f"they have lost {_CENTRES!r} and the attr k, as a sum over different k does"
    return None
