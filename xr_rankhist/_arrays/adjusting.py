"""Anomalies and noise for a block of values, worked out in float64 slab by slab."""

import numpy as np

from xr_rankhist._arrays.hashing import normal_draws
from xr_rankhist._arrays.slabs import Layout, Slab


def float_dtype(dtype: np.dtype) -> np.dtype:
    """The dtype of adjusted values: single precision stays single."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def totals_block(values: np.ndarray, *, axes: tuple[int, ...], threaded: bool) -> np.ndarray:
    """The sum and the number of the finite values along ``axes``, on a new last axis."""
    finite = np.isfinite(values)
    total = values.sum(axes, np.float64, keepdims=True, where=finite)
    return np.stack([total, finite.sum(axes, keepdims=True)], axis=-1)


def anomaly_block(values: np.ndarray, totals: np.ndarray, *, threaded: bool) -> np.ndarray:
    """Each value less the mean of the other finite ones; NaN if there is no other."""
    layout = Layout.of(values, values.ndim)

    def compute(slab: Slab) -> np.ndarray:
        total, count = (layout.view(totals[..., part], slab) for part in (0, 1))
        others = np.where(count > 1, count - 1, np.nan)
        excess = layout.view(values, slab) * count.clip(1) - total
        # A constant series must give exactly 0, or the rounding of its sum would break ties.
        excess[np.abs(excess) <= np.finfo(np.float64).eps * count * np.abs(total)] = 0
        return excess / others

    return layout.fill(compute, float_dtype(values.dtype), threaded)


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
