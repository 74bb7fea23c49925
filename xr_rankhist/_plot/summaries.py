"""What a panel shows of a histogram: its counts, its band, and what those rest on."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from xr_rankhist._align.variables import has_any_of
from xr_rankhist._labelled.dims import BIN_DIMS, holds_numbers, in_bin_order
from xr_rankhist._labelled.options import Data
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._operations.summary import REASONS, summarize
from xr_rankhist._plot import notes
from xr_rankhist._plot.panels import stack_variables


@dataclass(frozen=True)
class Histogram:
    """One histogram in a panel. If it has no ``band``, ``obstacle`` says why."""

    counts: np.ndarray
    sizes: list[str]
    band: np.ndarray | None
    pvalue: float
    false_rejects: float
    obstacle: str
    cure: str
    # Whether the band rests on an effective number of cases, the last of the ``sizes``.
    is_effective: bool = False

    @classmethod
    def of(cls, summary: xr.Dataset) -> Self:
        """Read one histogram of a ``table``."""
        counts, reason = summary["counts"].values, int(summary["reason"])
        if not counts.sum():
            return cls(counts, [], None, np.nan, np.nan, "no data", "")
        sizes = [f"n = {counts.sum():,.0f}"] if summary["of_cases"] else []
        if reason:
            return cls(counts, sizes, None, np.nan, np.nan, *REASONS[reason])
        if is_effective := bool(summary["scatter"] or not sizes):
            sizes.append(f"effective n = {float(summary['n_effective']):,.0f}")
        band = np.array([summary["low"].values, summary["high"].values])
        chances = float(summary["pvalue"]), float(summary["false_reject_probability"])
        return cls(counts, sizes, band, *chances, "", "", is_effective)

    @property
    def facts(self) -> str:
        """All that it rests on, in a line."""
        if not self.total:
            return self.obstacle
        k, last = f"k = {len(self.counts)}", self.obstacle or notes.pvalue(self.pvalue)
        return ", ".join([*self.sizes, k, last] if self.sizes else [last, k])

    @property
    def total(self) -> float:
        """The number of cases, or their weight."""
        return float(self.counts.sum())

    def has_band_of(self, other: Self) -> bool:
        """Whether one line for flat, and one band, serve both."""
        if self.band is None or other.band is None:
            return self.band is other.band and self.total == other.total
        return self.total == other.total and np.array_equal(self.band, other.band)


def table(data: Data, dependence: Dependence, **options: Any) -> xr.Dataset:
    """The summary of each histogram, still lazy. A Dataset's variables are stacked."""
    if isinstance(data, xr.DataArray):
        # The total of weights or of densities is no number of cases.
        of_cases = not (data.attrs.get("weighted") or data.attrs.get("normalized"))
        return summarize(in_bin_order(data), dependence, **options).assign(of_cases=of_cases)
    has_bins = has_any_of(BIN_DIMS)
    named = {str(name): a for name, a in data.items() if has_bins(a) and holds_numbers(a)}
    if not named:
        raise ValueError(
            "The Dataset holds no counts. Call forecast.rankhist.histogram(obs) first."
        )
    return stack_variables({name: table(a, dependence, **options) for name, a in named.items()})
