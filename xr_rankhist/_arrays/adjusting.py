"""Noise for a block of values, worked out in float64 slab by slab."""

import numpy as np

from xr_rankhist._arrays.hashing import normal_draws
from xr_rankhist._arrays.slabs import Layout, Slab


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
