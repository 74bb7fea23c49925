"""The hash behind every draw. Changing it changes what each seed gives."""

import numpy as np

from xr_rankhist._kernels.constants import FIRST_MULTIPLIER, SECOND_MULTIPLIER
from xr_rankhist._kernels.jit import helper


@helper
def mix(word: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser; the scalar twin of ``hashing.mix``."""
    word = (word ^ (word >> np.uint64(30))) * FIRST_MULTIPLIER
    word = (word ^ (word >> np.uint64(27))) * SECOND_MULTIPLIER
    return word ^ (word >> np.uint64(31))
