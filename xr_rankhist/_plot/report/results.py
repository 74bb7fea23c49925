"""The results of one variable, in the forms that the sheet shows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from xr_rankhist._cf.criteria import Role
from xr_rankhist._cf.schema import Schema
from xr_rankhist._grouping.thirds import MEAN
from xr_rankhist._labelled.dims import BIN
from xr_rankhist._operations.counts import rebin
from xr_rankhist._plot.panels import lead_among
from xr_rankhist._stats.bin_numbers import automatic_k
from xr_rankhist._stats.effects import FIELDS

Place = dict[Hashable, int]

# Fewer would not tell a U from a slope with a high end.
_FEWEST_BINS = 5


@dataclass(frozen=True)
class Results:
    """Results in memory.

    ``cells`` and ``regional`` come from ``verify``, cell by cell and pooled over space.
    ``by_init`` counts all ranks of each initialization along ``init``, pooled over space. A file
    of an earlier release lacks it, and some variables of ``regional``.
    """

    cells: xr.Dataset
    regional: xr.Dataset
    by_init: xr.DataArray | None
    init: Hashable | None
    note: str = ""
    # The name and the message of each finding.
    findings: Sequence[tuple[str, str]] = ()

    @property
    def alpha(self) -> float:
        """The level of the tests, bands and intervals."""
        return float(self.cells.attrs["alpha"])

    @property
    def members(self) -> int | None:
        """The size of the ensemble, if there is one."""
        return self.cells["counts"].attrs.get("ensemble_size")

    @cached_property
    def rebinned(self) -> xr.DataArray:
        """``by_init`` in as many bins as a typical histogram's effective n supports."""
        if self.by_init is None:
            return self.regional["counts"]
        sizes = self.regional["n_effective"].values
        typical = round(np.median(sizes[sizes >= 1])) if (sizes >= 1).any() else 0
        k = min(max(automatic_k(typical), _FEWEST_BINS), self.by_init.sizes[BIN])
        whole = self.by_init.dtype.kind != "f"
        return rebin(self.by_init, k, randomize=whole, seed=int(self.by_init.attrs["seed"]))

    @cached_property
    def effect_sizes(self) -> xr.Dataset:
        """With their intervals and the figures behind each flag, or NaN for those."""
        unknown = self.regional["n"] * np.nan
        names = (*FIELDS, "diagnosis_pvalue", "n_effective")
        return xr.Dataset({name: self.regional.get(name, unknown) for name in names})

    def test_behind(self, place: Place) -> str:
        """The test with the least p-value, of those that ``verify`` made here."""
        verdict = self.regional.isel(place)
        anomalies = "anomalies" in self.regional.attrs and MEAN not in self.regional.dims
        tests = 1 + (not anomalies) + (self.members != 1)
        if self.effect_sizes["diagnosis_pvalue"][place] >= 0.999 * tests * verdict["pvalue"]:
            return "chi-square"
        steep = abs(verdict["slope"]) > abs(verdict["convexity"].fillna(0))
        return "slope" if steep and not anomalies else "convexity"

    @cached_property
    def across(self) -> Hashable | None:
        """The dim that runs across the sheet: the lead times, or what is most like them."""
        flags = self.regional["diagnosis"]
        free = [dim for dim in flags.dims if flags.sizes[dim] > 1]
        return lead_among(flags, free) or min(free, key=self._holds_names, default=None)

    @property
    def is_ordered(self) -> bool:
        """Whether the labels ``across`` have an order that a line can follow."""
        return self.across is not None and not self._holds_names(self.across)

    def _holds_names(self, dim: Hashable) -> bool:
        is_place = dim in Schema.of(self.regional["diagnosis"]).named(Role.PLACE)
        return is_place or self.regional[dim].dtype.kind not in "iufm"

    @cached_property
    def series(self) -> list[Place]:
        """Each combination of labels along the remaining dims, such as the regions."""
        sizes = {
            d: size for d, size in self.regional["diagnosis"].sizes.items() if d != self.across
        }
        return [dict(zip(sizes, at, strict=True)) for at in np.ndindex(*sizes.values())]
