"""The sums of ``_stats.scatter`` for series with one case at each start.

A start's histogram is then a single weight in a single bin. So the product of two starts
touches one element of the covariance matrix, and the matrix is never swept.
"""

import numpy as np

from xr_rankhist._kernels.jit import kernel


@kernel
def sum_pairs(
    bins: np.ndarray,
    weights: np.ndarray | None,
    ends: np.ndarray,
    contrasts: np.ndarray,
    counts: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each row of ``bins`` (series, start), its counts and a column of the ``Sums``.

    A bin of -1 is no case. Start t overlaps the later ones before ``ends[t]``.
    """
    k = counts.shape[1]
    matrix, reach = np.zeros(k * k), np.zeros(k)
    at, stops = np.empty(len(ends), np.uint64), np.empty(len(ends), np.uint64)
    w, before = np.empty(len(ends)), np.empty(len(ends) + 1, np.uint64)
    width = np.uint64(k)
    for series in range(len(bins)):
        n, total, equal = 0, 0.0, True
        for t in range(len(ends)):
            before[t] = n
            weight = 1.0 if weights is None else weights[series, t]
            if bins[series, t] >= 0 and weight > 0:
                at[n], w[n], stops[n] = bins[series, t], weight, ends[t]
                counts[series, at[n]] += weight
                total += weight
                equal &= weight == w[0]
                n += 1
        before[len(ends)] = n

        # With p the pooled shares, V = M - a p' - p a' + c p p', where over all overlapping
        # pairs M sums x_s x_t', a sums x_s w_t and c sums w_s w_t.
        pairs, alone, own_p, trace, norm, p_m_p = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        slope, curve, scale = 0.0, 0.0, 1 / total
        for t in range(n):
            w[t] *= scale
            stops[t] = before[stops[t]]
            slope += w[t] * contrasts[0, at[t]]
            curve += w[t] * contrasts[1, at[t]]
        slope_own, slope_all, curve_own, curve_all = 0.0, 0.0, 0.0, 0.0
        slope_null, curve_null = 0.0, 0.0
        for s in range(n):
            i = at[s]
            later, later_p, later_slope, later_curve = 0.0, 0.0, 0.0, 0.0
            for t in range(np.uint64(s + 1), stops[s]):
                j, product = at[t], w[s] * w[t]
                # Only the upper triangle is held. A pair within one bin meets it twice.
                place, twice = min(i, j) * width + max(i, j), 1.0 + (i == j)
                norm += 2 * product * (2 * matrix[place] + twice * product)
                matrix[place] += twice * product
                trace += 2 * product * (twice - 1)
                reach[j] += product
                later += w[t]
                later_p += w[t] * counts[series, j]
                later_slope += w[t] * contrasts[0, j]
                later_curve += w[t] * contrasts[1, j]
            square, share = w[s] * w[s], counts[series, i] * scale
            norm += square * (2 * matrix[i * width + i] + square)
            matrix[i * width + i] += square
            reach[i] += square + w[s] * later
            pairs += 2.0 * stops[s] - 2 * s - 1
            alone += square
            own_p += square * share
            p_m_p += w[s] * share * (w[s] * share + 2 * later_p * scale)
            tilt, bend = w[s] * (contrasts[0, i] - slope), w[s] * (contrasts[1, i] - curve)
            slope_own += tilt * tilt
            curve_own += bend * bend
            slope_all += tilt * (tilt + 2 * (later_slope - later * slope))
            curve_all += bend * (bend + 2 * (later_curve - later * curve))
            slope_null += square * contrasts[0, i] ** 2
            curve_null += square * contrasts[1, i] ** 2

        p_m_a = 0.0
        for s in range(n):
            i = at[s]
            p_m_a += w[s] * w[s] * counts[series, i] * reach[i]
            matrix[i * width + i] = 0
            for t in range(np.uint64(s + 1), stops[s]):
                j = at[t]
                p_m_a += w[s] * w[t] * (counts[series, i] * reach[j] + counts[series, j] * reach[i])
                matrix[min(i, j) * width + max(i, j)] = 0
        c, p_p, a_p, a_a = 0.0, 0.0, 0.0, 0.0
        for b in range(k):
            share = counts[series, b] * scale
            c += reach[b]
            p_p += share * share
            a_p += reach[b] * share
            a_a += reach[b] * reach[b]
            reach[b] = 0

        norm += 2 * (c * p_m_p + a_p * a_p + a_a * p_p) - 4 * (p_m_a * scale + c * a_p * p_p)
        out[0, series], out[1, series], out[2, series] = total, n, pairs
        out[3, series], out[4, series], out[5, series], out[6, series] = equal, alone, c, p_p
        out[7, series] = alone - 2 * own_p + alone * p_p
        out[8, series] = alone + trace - 2 * a_p + c * p_p
        out[9, series] = norm + (c * p_p) ** 2
        out[10, series], out[11, series] = slope, curve
        out[12, series], out[13, series] = slope_null, curve_null
        out[14, series], out[15, series] = slope_own, curve_own
        out[16, series], out[17, series] = slope_all, curve_all
