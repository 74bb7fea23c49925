"""The binomial draws that build multinomial samples.

Sample ``i`` draws from the hash of ``key`` and ``i`` alone, so no state is shared. Any change here
changes what each seed gives.
"""

import math

import numpy as np

from xr_rankhist._kernels import splitmix
from xr_rankhist._kernels.jit import helper, kernel
from xr_rankhist._kernels.splitmix import GOLDEN_STEP

mix = helper(splitmix.mix)


@kernel
def build_aliases(pmfs: np.ndarray, first: np.ndarray, table: np.ndarray) -> None:
    """Walker's alias table for each row of ``pmfs``, whose outcomes start at ``first[row]``.

    An entry holds a 31-bit threshold, the outcome below it and the outcome above it.
    """
    width = pmfs.shape[1]
    mass, stack = np.empty(width), np.empty(width, np.int32)
    for row in range(len(pmfs)):
        # The stack holds short columns from its start, and tall ones from its end.
        short, tall = 0, width
        for j in range(width):
            mass[j] = pmfs[row, j] * width
            table[row, j, 0], table[row, j, 1], table[row, j, 2] = 0, first[row] + j, first[row] + j
            if mass[j] < 1:
                stack[short] = j
                short += 1
            else:
                tall -= 1
                stack[tall] = j
        while short > 0 and tall < width:
            j, donor = stack[short - 1], stack[tall]
            table[row, j, 0] = min(mass[j] * 2.0**31 + 0.5, 2.0**31 - 1) if mass[j] > 0 else 0
            table[row, j, 2] = first[row] + donor
            mass[donor] -= 1 - mass[j]
            if mass[donor] < 1:
                stack[short - 1] = donor
                tall += 1
            else:
                short -= 1


@kernel
def draw_from_aliases(
    left: np.ndarray, fewest: int, table: np.ndarray, key: np.uint64, out: np.ndarray
) -> None:
    """Draw from row ``left[i] - fewest`` of an alias table."""
    width, entries = np.uint64(table.shape[1]), table.reshape(-1)
    for i in range(len(left)):
        word = mix(key + np.uint64(i) * GOLDEN_STEP)
        column = (word >> np.uint64(32)) * width >> np.uint64(32)
        at = (np.uint64(left[i] - fewest) * width + column) * np.uint64(3)
        above = np.int32(word & np.uint64(2**31 - 1)) >= entries[at]
        out[i] = entries[at + np.uint64(1) + np.uint64(above)]


@kernel
def draw_binomials(left: np.ndarray, p: float, keys: np.ndarray, out: np.ndarray) -> None:
    """Draw from Binomial(``left[i]``, p), at a cost that does not grow with ``left``."""
    for i in range(len(left)):
        out[i] = _binomial(left[i], p, keys[i])


@kernel
def split_bins(
    left: np.ndarray, sources: np.ndarray, shares: np.ndarray, keys: np.ndarray, out: np.ndarray
) -> None:
    """In each row, give piece ``j`` a binomial share of what is ``left`` in bin ``sources[j]``."""
    for row in range(len(left)):
        # The counts join the key, so that histograms of separate years, which may have the
        # same coordinates, do not repeat one another's draws.
        key = keys[row]
        for j in range(left.shape[1]):
            key = mix(key + np.uint64(left[row, j]) * GOLDEN_STEP)
        for j in range(len(sources)):
            key += GOLDEN_STEP
            out[row, j] = _binomial(left[row, sources[j]], shares[j], key)
            left[row, sources[j]] -= out[row, j]


@kernel
def add_terms(
    drawn: np.ndarray, terms: np.ndarray, fewest: int, left: np.ndarray, totals: np.ndarray
) -> None:
    """Take each sample's count from the cases it has left, and add that count's term."""
    for i in range(len(drawn)):
        left[i] -= drawn[i]
        totals[i] += terms[np.uint64(drawn[i] - fewest)]


@helper
def _binomial(n: int, p: float, key: np.uint64) -> int:
    rare, state = min(p, 1 - p), mix(key)
    drawn = _by_inversion(n, rare, state) if n * rare < 10 else _by_rejection(n, rare, state)
    return drawn if p <= 0.5 else n - drawn


@helper
def _by_inversion(n: int, p: float, state: np.uint64) -> int:
    rest = np.int64(state >> np.uint64(11)) * 2.0**-53
    mass, drawn = math.exp(n * math.log1p(-p)), 0
    while rest >= mass > 0 and drawn < n:
        rest -= mass
        drawn += 1
        mass *= (n - drawn + 1) / drawn * p / (1 - p)
    return drawn


@helper
def _by_rejection(n: int, p: float, state: np.uint64) -> int:
    """Hörmann's transformed rejection with squeeze (BTRS), for p <= 1/2 and n p >= 10."""
    sd = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    word = state
    while True:
        u = (np.int64(word >> np.uint64(32)) + 0.5) * 2.0**-32 - 0.5
        v = (np.uint32(word) + 0.5) * 2.0**-32
        gap = 0.5 - abs(u)
        drawn = math.floor((2 * a / gap + b) * u + n * p + 0.5)
        if gap >= 0.07 and v * b <= 0.92 * b - 4.2:
            return drawn
        if 0 <= drawn <= n:
            mode = math.floor((n + 1) * p)
            height = _log_factorial_ratio(mode, drawn) + _log_factorial_ratio(n - mode, n - drawn)
            height += (drawn - mode) * math.log(p / (1 - p))
            if math.log(v * (2.83 + 5.1 / b) * sd / (a / gap**2 + b)) <= height:
                return drawn
        state += GOLDEN_STEP
        word = mix(state)


@helper
def _log_factorial_ratio(a: int, b: int) -> float:
    """log(a! / b!), by Stirling's series where a difference of lgammas would cancel."""
    x, y = a + 1.0, b + 1.0
    if min(x, y) < 100:
        return math.lgamma(x) - math.lgamma(y)
    return (y - 0.5) * math.log1p((x - y) / y) + (x - y) * (math.log(x) - 1 - 1 / (12 * x * y))
