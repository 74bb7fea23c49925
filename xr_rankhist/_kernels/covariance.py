"""Sums along series, and over the pairs of cases that overlap in time.

With one case at each initialization, a histogram is a single weight in a single bin. So the product
of two touches one element of the covariance matrix, and the matrix is never swept.
"""

import numpy as np

from xr_rankhist._kernels.jit import kernel


@kernel
def sum_pairs(
    bins: np.ndarray,
    weights: np.ndarray | None,
    begins: np.ndarray,
    ends: np.ndarray,
    contrasts: np.ndarray,
    counts: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each row of ``bins`` (series, init), its counts and a column of the ``Sums``.

    A bin of -1 is no case. Initialization t overlaps those in ``begins[t]:ends[t]``.
    With p the pooled shares, V = M - a p' - p a' + c p p', where over all overlapping pairs
    M sums x_s x_t', a sums x_s w_t and c sums w_s w_t. M is held as N + N'.
    """
    inits, k = np.uint64(bins.shape[1]), np.uint64(counts.shape[1])
    one = np.uint64(1)
    half, a, m_p = np.zeros(k * k), np.zeros(k), np.zeros(k)
    at, w = np.empty(inits, np.uint64), np.empty(inits)
    # Running sums of the cases, of their weights, and of those times p and the two contrasts.
    running = np.zeros((inits + one, 5))
    for series in range(len(bins)):
        own = counts[series]
        total, heaviest, lightest = 0.0, 0.0, np.inf
        for t in range(inits):
            weight = 1.0 if weights is None else weights[series, t]
            present = (bins[series, t] >= 0) & (weight > 0)
            at[t], w[t] = max(bins[series, t], 0), weight if present else 0.0
            own[at[t]] += w[t]
            total += w[t]
            if weights is not None and present:
                heaviest, lightest = max(heaviest, weight), min(lightest, weight)

        scale = 1 / total if total else 0.0
        n, mass, p_p, slope, curve = 0.0, 0.0, 0.0, 0.0, 0.0
        for t in range(inits):
            n += w[t] > 0
            w[t] *= scale
            mass += w[t]
            p_p += w[t] * own[at[t]] * scale
            slope += w[t] * contrasts[0, at[t]]
            curve += w[t] * contrasts[1, at[t]]
            row = t + one
            running[row, 0], running[row, 1], running[row, 2] = n, mass, p_p
            running[row, 3], running[row, 4] = slope, curve

        pairs, alone, c, own_p, a_p, p_m_p, trace, norm = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        slope_null, slope_own, slope_all, curve_null, curve_own, curve_all = (0.0,) * 6
        for s in range(inits):
            weight, i, low, high = w[s], at[s], np.uint64(begins[s]), np.uint64(ends[s])
            if not weight:
                continue
            # |M|^2 grows with each product that is added to it.
            square, across, same = weight * weight, 0.0, 0.0
            for t in range(s + one, high):
                j, product = at[t], weight * w[t]
                match = product if i == j else 0.0
                across += product * (2 * (half[i * k + j] + half[j * k + i]) + product + match)
                same += match
                half[i * k + j] += product
            norm += 2 * across + square * (4 * half[i * k + i] + square)
            half[i * k + i] += square / 2
            trace += square + 2 * same

            share, near = own[i] * scale, running[high, 1] - running[low, 1]
            near_p = weight * (running[high, 2] - running[low, 2])
            pairs += running[high, 0] - running[low, 0]
            alone += square
            c += weight * near
            own_p += square * share
            a[i] += weight * near
            a_p += weight * near * share
            m_p[i] += near_p
            p_m_p += near_p * share
            tilt, bend = weight * (contrasts[0, i] - slope), weight * (contrasts[1, i] - curve)
            slope_null += square * contrasts[0, i] * contrasts[0, i]
            curve_null += square * contrasts[1, i] * contrasts[1, i]
            slope_own += tilt * tilt
            curve_own += bend * bend
            slope_all += tilt * (running[high, 3] - running[low, 3] - near * slope)
            curve_all += bend * (running[high, 4] - running[low, 4] - near * curve)

        a_a, p_m_a = 0.0, 0.0
        for b in range(k):
            a_a += a[b] * a[b]
            p_m_a += m_p[b] * a[b]
            a[b], m_p[b] = 0, 0
        if k <= inits:
            half[:] = 0
        else:
            for s in range(inits):
                for t in range(s, np.uint64(ends[s])):
                    half[at[s] * k + at[t]] = 0

        norm += 2 * (c * p_m_p + a_p * a_p + a_a * p_p) - 4 * (p_m_a + c * a_p * p_p)
        out[0, series], out[1, series], out[2, series] = total, n, pairs
        out[3, series], out[4, series], out[5, series] = heaviest <= lightest, alone, c
        out[6, series], out[7, series] = p_p, alone - 2 * own_p + alone * p_p
        out[8, series], out[9, series] = trace - 2 * a_p + c * p_p, norm + (c * p_p) ** 2
        out[10, series], out[11, series] = slope, curve
        out[12, series], out[13, series] = slope_null, curve_null
        out[14, series], out[15, series] = slope_own, curve_own
        out[16, series], out[17, series] = slope_all, curve_all


@kernel
def add_series(
    ranks: np.ndarray,
    codes: np.ndarray,
    ends: np.ndarray,
    contrasts: np.ndarray,
    sizes: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
    lagged: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """For each row, add up z, z z' and z_s z_t' over s < t < ``ends[s]``, and count those pairs.

    A case's z is the row of ``contrasts`` for its rank, in the block of its stratum; a code
    of -1 leaves it out. The later cases are kept as a sliding sum, so a long lead time costs
    no more than a short one. ``sizes`` counts the cases of each stratum.
    """
    degree, width = contrasts.shape[1], sums.shape[1]
    for row in range(len(ranks)):
        window, waiting, end = np.zeros(width), 0, 0
        for s in range(ranks.shape[1]):
            for t in range(end, ends[s]):
                later = codes[row, t]
                if later >= 0:
                    waiting += 1
                    for i in range(degree):
                        window[later * degree + i] += contrasts[ranks[row, t], i]
            end, code = ends[s], codes[row, s]
            if code < 0:
                continue
            rank, first = ranks[row, s], code * degree
            waiting -= 1
            sizes[row, code] += 1
            pairs[row] += waiting
            for i in range(degree):
                window[first + i] -= contrasts[rank, i]
            for i in range(degree):
                z = contrasts[rank, i]
                sums[row, first + i] += z
                for j in range(degree):
                    squares[row, first + i, first + j] += z * contrasts[rank, j]
                if end > s + 1:
                    for j in range(width):
                        lagged[row, first + i, j] += z * window[j]
