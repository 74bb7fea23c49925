"""The mean and the spread of members."""

import numpy as np

from xr_rankhist._kernels.jit import kernel
from xr_rankhist._kernels.lanes import LANES, double, load, repeat, size, store, where


@kernel
def summarize(values: np.ndarray, spread: bool, out: np.ndarray) -> None:
    """For each column of (member, case), the mean or the standard deviation of what is there.

    Sums are taken about a member, so that equal members have a spread of exactly 0.
    """
    members, width = values.shape
    for i in range(0, width, LANES):
        origin = count = total = squares = repeat(0.0)
        for j in range(members):
            value = double(load(values, j * width + i, width - i))
            origin = where(size(value) < np.inf, value, origin)
        for j in range(members):
            gap = double(load(values, j * width + i, width - i)) - origin
            count, gap = count + (gap == gap), where(gap == gap, gap, 0)
            total, squares = total + gap, squares + gap * gap
        mean = total / count
        found = (squares - total * mean) / (count - 1) if spread else origin + mean
        store(out, i, width - i, found)
    if spread:
        for i in range(width):
            out[i] = np.sqrt(abs(out[i]))
