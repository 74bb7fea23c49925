"""A rank, transformed rank, bin or noisy value for each case of a block."""

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.hashing import normal_draws
from xr_rankhist._arrays.slabs import Layout, Slab
from xr_rankhist._arrays.tallies import Rules, read_tallies


def rank_block(
    values: np.ndarray,
    obs: np.ndarray | None,
    *keys: np.ndarray,
    rules: Rules,
    transformed: bool,
    threaded: bool,
) -> np.ndarray:
    """Ranks or transformed ranks, from a forecast or from its tallies."""

    def compute(slab: Slab) -> np.ndarray:
        tallies = read(slab)
        out = layout.buffer("ranks", slab, np.float64)
        if transformed:
            rules.transform(tallies, layout.keys(keys, slab), out)
        else:
            _kernels.binning.rank(tallies, rules.arguments, layout.keys(keys, slab), False, out)
        return out

    with read_tallies(values, obs, rules, whole=threaded) as (layout, read):
        return layout.fill(compute, np.float64, threaded)


def transform_block(
    ranks: np.ndarray, sizes: np.ndarray, *keys: np.ndarray, threaded: bool
) -> np.ndarray:
    """Transformed ranks from stored ranks and their ensemble sizes."""
    layout = Layout.of(ranks, ranks.ndim)

    def compute(slab: Slab) -> np.ndarray:
        rank, size = (layout.flat(array, slab, np.float64) for array in (ranks, sizes))
        _check_ranks(rank, size)
        out = layout.buffer("ranks", slab, np.float64)
        _kernels.binning.transform(rank, size, layout.keys(keys, slab), out)
        return out

    return layout.fill(compute, np.float64, threaded)


def _check_ranks(rank: np.ndarray, size: np.ndarray) -> None:
    ranked = ~np.isnan(rank)
    bad_size = ranked & ~((size >= 1) & (size == np.floor(size)) & np.isfinite(size))
    if bad_size.any():
        raise ValueError(
            "ensemble_size must be a whole number of at least 1 wherever there is a rank; "
            f"found {size[bad_size][0]:g}."
        )
    bad = ranked & ((rank < 1) | (rank > size + 1) | (rank != np.floor(rank)))
    if bad.any():
        raise ValueError(
            f"Ranks must be whole numbers from 1 to ensemble_size + 1 = {size[bad][0] + 1:g}; "
            f"found {rank[bad][0]:g}. Add 1 to ranks that count from 0, or check ensemble_size. "
            "On a forecast, call .rankhist.ranks(obs) first."
        )


def unit_bins(values: np.ndarray, k: int) -> np.ndarray:
    """The bin, from 0, of each value in [0, 1]; -1 for NaN.

    Edges are rounded to the values' own precision, so that a stored 0.7 opens bin 7 of 10.
    """
    outside = (values < 0) | (values > 1)
    if outside.any():
        raise ValueError(
            f"bin() takes values in [0, 1], but found {values[outside][0]:g}. On ranks call "
            ".rankhist.transform(ensemble_size) first; on a forecast use .rankhist.histogram(obs)."
        )
    bins = np.floor(values.astype(np.float64) * k)
    bins += values >= ((bins + 1) / k).astype(values.dtype)
    bins -= values < (bins / k).astype(values.dtype)
    return np.where(np.isnan(bins), -1, np.minimum(bins, k - 1)).astype(np.int32)


def float_dtype(dtype: np.dtype) -> np.dtype:
    """The dtype of adjusted values: single precision stays single."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def perturb_block(
    values: np.ndarray, sd: np.ndarray, *keys: np.ndarray, threaded: bool
) -> np.ndarray:
    """The values plus ``sd`` times a standard normal draw."""
    if (bad := (sd < 0) | np.isinf(sd)).any():
        raise ValueError(f"sd must be finite and not negative; found {sd[bad][0]:g}.")
    layout = Layout.of(values, values.ndim)

    def compute(slab: Slab) -> np.ndarray:
        noise = normal_draws(layout.keys(keys, slab)) * layout.flat(sd, slab, np.float64)
        return noise + layout.flat(values, slab, np.float64)

    return layout.fill(compute, float_dtype(values.dtype), threaded)
