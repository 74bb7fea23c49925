"""Operations on stored histograms: other views of them, and their distance from flat."""

import math
from functools import partial
from typing import Any

import xarray as xr

from xr_rankhist._cf.schema import Schema
from xr_rankhist._checks import bin_number, fits_in_memory
from xr_rankhist._grouping import overlap
from xr_rankhist._labelled.blocks import Grid, map_rows
from xr_rankhist._labelled.dims import bin_dim
from xr_rankhist._labelled.draws import case_keys
from xr_rankhist._labelled.labels import hollow, label, label_cells, label_counts
from xr_rankhist._operations import records
from xr_rankhist._operations.ranks import ADJUSTED
from xr_rankhist._stats import distances, histograms

# The attrs that say how a histogram was made, and that its derivatives inherit.
_PROVENANCE = (
    "ensemble_size", "skipna", "drop_all_tied", "seed", "weighted", "randomize", "normalized",
    *ADJUSTED, *records.ATTRS,
)  # fmt: skip


def density(counts: xr.DataArray) -> xr.DataArray:
    """Bar heights that are 1 when flat."""
    counts = counts.transpose(..., dim := bin_dim(counts))
    data = map_rows(histograms.densities, counts.data, counts.sizes[dim])
    own = {"long_name": "relative frequency, 1 when flat", "normalized": 1, "k": counts.sizes[dim]}
    return label(data, counts, _provenance(counts) | own)


def rebin(counts: xr.DataArray, k: int, *, randomize: bool, seed: int) -> xr.DataArray:
    """The same cases in ``k`` bins."""
    dim, k, randomize = bin_dim(counts), bin_number(k), bool(randomize)
    if counts.attrs.get("normalized"):
        raise ValueError("rebin() works on counts, not densities. Call it before density().")
    cells = hollow(counts, [dim])
    keys = case_keys(cells, seed, "rebin")
    stored = counts.variable if counts.chunks is None else counts.variable.chunk({dim: -1})
    grid = Grid.of(cells.sizes, stored, *keys)
    fits_in_memory(
        8 * k * math.prod(grid.largest_block.values()),
        "The output",
        "Use a smaller k, or smaller dask chunks.",
    )
    arrays = [grid.lay(stored, after=(dim,)), *(grid.lay(term) for term in keys)]
    dtype = histograms.rebinned_dtype(counts.dtype, randomize)
    data = grid.map(histograms.rebin_block, arrays, dtype, new_axes=(k,), k=k, randomize=randomize)
    attrs = _provenance(counts) | {"long_name": "rank histogram", "rebin_seed": seed}
    attrs.setdefault("seed", seed)
    attrs["randomize"] = int(randomize and bool(attrs.get("randomize", True)))
    return label_counts(data if cells.ndim else data[0], counts, [dim], attrs)


def distance(counts: xr.DataArray, name: str) -> xr.DataArray:
    """The distance of each histogram from uniformity."""
    chosen, dim = distances.named(name), bin_dim(counts)
    rows = counts.variable.transpose(..., dim).data
    data = map_rows(partial(histograms.distances, distance=name), rows, 1)[..., 0]
    attrs = {"long_name": chosen.long_name, "distance": name, "k": counts.sizes[dim]}
    return label_cells(data, counts, [dim], attrs)


def _provenance(counts: xr.DataArray) -> dict[str, Any]:
    kept = {name: counts.attrs[name] for name in _PROVENANCE if name in counts.attrs}
    return kept | overlap.time_attrs(Schema.of(counts))
