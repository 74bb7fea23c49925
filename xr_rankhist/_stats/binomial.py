"""Binomial probabilities for a run of sample sizes."""

import math

import numpy as np


def window(n: int, p: float, digits: int) -> int:
    """A width that holds all of Binomial(n, p) but about 10**-digits (Bernstein's bound)."""
    level = digits * math.log(10)
    reach = level / 3 + math.sqrt(level**2 / 9 + 2 * level * n * p * (1 - p))
    return min(n + 1, 2 * math.ceil(reach) + 1)


def binomial_rows(sizes: np.ndarray, p: float, digits: int) -> tuple[np.ndarray, np.ndarray]:
    """The pmf of Binomial(size, p) near its mode for each size, and where each row starts."""
    from xr_rankhist._kernels.convolution import fill_binomials

    if p in (0, 1):
        return np.ones((sizes.size, 1)), sizes * int(p)
    pmfs = np.zeros((sizes.size, window(int(sizes.max()), p, digits)))
    first = np.empty(sizes.size, np.int64)
    fill_binomials(sizes, p, pmfs, first)
    return pmfs, first


def conditional_shares(probabilities: np.ndarray) -> np.ndarray:
    """The chance of each bin, for a case that fell in none of the earlier ones."""
    rest = np.cumsum(probabilities[::-1])[::-1]
    return np.divide(probabilities, rest, out=np.ones_like(rest), where=rest > 0).clip(0, 1)
