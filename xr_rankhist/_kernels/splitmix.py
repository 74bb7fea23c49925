"""SplitMix64, the hash behind every draw. Importing it does not load Numba."""

from typing import Any

import numpy as np

GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)


def mix(words: Any) -> Any:
    """The finaliser, a bijection that sets similar words far apart. Kernels compile it for one."""
    words = words ^ (words >> np.uint64(30))
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words
