"""The tail of the F distribution, for each cell of a map. SciPy's takes longer than ranking."""

import math

import numpy as np

from xr_rankhist._kernels.jit import helper, kernel

# Values whose continued fractions advance side by side, which the processor does at once.
_LANES = 16


@helper
def _stirling(x: float) -> float:
    """log Gamma(x), less (x - 1/2) log x - x + log(2 pi) / 2."""
    if x < 4:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.9189385332046728
    y = 1 / (x * x)
    return (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188)))) / x


@kernel
def f_tail(above: np.ndarray, below: np.ndarray, value: np.ndarray, out: np.ndarray) -> None:
    """P(F >= value) with the degrees of freedom ``above`` and ``below`` the line, to 8 digits.

    That is the incomplete beta function I_x(a, b). Its continued fraction (DLMF 8.17.22)
    converges for x below the mean; beyond, the other tail is taken.
    """
    state = np.empty((7, _LANES))
    a, b, x, top, last_top, last_bottom, change = (
        state[0], state[1], state[2], state[3], state[4], state[5], state[6],
    )  # fmt: skip
    front, turned = np.empty(_LANES), np.empty(_LANES, np.bool_)
    for first in range(0, len(value), _LANES):
        for lane in range(_LANES):
            i = min(first + lane, len(value) - 1)
            p, q, ratio = below[i] / 2, above[i] / 2, min(value[i] * above[i] / below[i], 1e300)
            share = 1 / (1 + ratio)
            rest = ratio * share
            power = p * math.log(share * (p + q) / p) + q * math.log(rest * (p + q) / q)
            power += _stirling(p + q) - _stirling(p) - _stirling(q)
            front[lane] = math.exp(power) * math.sqrt(p * q / (2 * math.pi * (p + q)))
            turned[lane] = share * (p + q + 2) > p + 1
            a[lane], b[lane], x[lane] = (q, p, rest) if turned[lane] else (p, q, share)
            start = 1 / (1 - (p + q) * x[lane] / (a[lane] + 1))
            top[lane], last_top[lane], last_bottom[lane], change[lane] = start, start, start, 1

        # Two steps of the recurrence at a time, scaled so that the denominator stays 1.
        m, busy = 0.0, True
        while busy:
            m, busy = m + 1, False
            for lane in range(_LANES):
                p, q, at = a[lane], b[lane], a[lane] + 2 * m
                common = x[lane] / ((at - 1) * at * (at + 1))
                even, odd = (
                    m * (q - m) * (at + 1) * common,
                    (p + m) * (p + q + m) * (1 - at) * common,
                )
                upper, lower = top[lane] + even * last_top[lane], 1 + even * last_bottom[lane]
                scale = 1 / (lower + odd)
                found = (upper + odd * top[lane]) * scale
                # A value that has converged stays, so it does not depend on its neighbours.
                moving = change[lane] > 1e-9
                change[lane] = abs(found / top[lane] - 1) if moving else 0.0
                top[lane] = found if moving else top[lane]
                last_top[lane], last_bottom[lane] = upper * scale, lower * scale
                busy |= change[lane] > 1e-9

        for lane in range(min(_LANES, len(value) - first)):
            tail = front[lane] * top[lane] / a[lane]
            out[first + lane] = 1 - tail if turned[lane] else tail
