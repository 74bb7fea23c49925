"""The constants of SplitMix64. Importing them does not load Numba."""

import numpy as np

FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)
