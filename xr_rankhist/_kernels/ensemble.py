"""The mean and the spread of members."""

import numpy as np

from xr_rankhist._kernels.jit import kernel

_RUN = 512


@kernel
def summarize(values: np.ndarray, spread: bool, out: np.ndarray) -> None:
    """For each column of (member, case), the mean or the standard deviation of what is there.

    Sums are taken about a member, so that equal members have a spread of exactly 0.
    """
    count, total, squares = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN)
    for first in range(0, len(out), _RUN):
        origin = out[first : first + _RUN]
        origin[:], count[:], total[:], squares[:] = 0, 0, 0, 0
        for member in values:
            for i, value in enumerate(member[first : first + _RUN]):
                origin[i] = value if (count[i] == 0) & np.isfinite(value) else origin[i]
                gap = value - origin[i] if value == value else 0.0
                count[i] += value == value
                total[i] += gap
                squares[i] += gap * gap
        for i in range(len(origin)):
            mean = total[i] / count[i]
            variance = max(squares[i] - total[i] * mean, 0) / (count[i] - 1)
            origin[i] = np.sqrt(variance) if spread else origin[i] + mean
