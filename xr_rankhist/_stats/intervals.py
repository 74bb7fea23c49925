"""Effect sizes with confidence intervals."""

from collections.abc import Callable

import numpy as np

from xr_rankhist._stats.covariance import FEWEST_TESTED, Series, contrasts
from xr_rankhist._stats.effects import Model
from xr_rankhist._stats.histograms import as_counts, in_batches

EFFECTS = ("bias", "spread_ratio", "outliers")
FIELDS = tuple(name + end for name in EFFECTS for end in ("", "_low", "_high"))

_ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)

# The variances of the means of weights on (histogram, bin, contrast).
_Variance = Callable[[np.ndarray], np.ndarray]


def of_cases(rows: np.ndarray, model: Model, alpha: float) -> np.ndarray:
    """The ``FIELDS`` of histograms of independent cases, as columns."""

    def measure(batch: np.ndarray) -> np.ndarray:
        counts = as_counts(batch)
        n = counts.sum(axis=1)
        dof = np.where(n - 1 >= FEWEST_TESTED, n - 1, np.nan)
        return _effects(counts, model, alpha, lambda c: _multinomial(counts, c, dof), dof, n)

    return in_batches(measure, rows)


def of_starts(series: Series, model: Model, alpha: float) -> np.ndarray:
    """The ``FIELDS`` of pooled histograms, with intervals from the scatter of their starts."""

    def variance(weights: np.ndarray) -> np.ndarray:
        return series.variance(series.residuals @ weights)

    # The starts' shares of extreme ranks are skewed, so their variance is less well known.
    sums = series.sums
    dof = np.where(sums.plain, sums.dof, sums.dof / 2)
    table = _effects(series.pooled, model, alpha, variance, dof, sums.apart)
    table[:, FIELDS.index("spread_ratio_low")] *= series.window.kept**0.5
    return table


def _effects(
    counts: np.ndarray,
    model: Model,
    alpha: float,
    variance: _Variance,
    dof: np.ndarray,
    apart: np.ndarray,
) -> np.ndarray:
    """``apart`` is a number of cases that are surely independent."""
    from scipy.special import stdtrit

    reach = stdtrit(dof, 1 - alpha / 2)
    with np.errstate(all="ignore"):
        shares = counts / counts.sum(axis=1, keepdims=True)
        columns = []
        ranges = _ranges(shares, model, variance, reach, apart)
        for value, (low, high) in zip(model.estimate(*_shape(shares)), ranges, strict=True):
            low, high = np.where(value < low, value, low), np.where(value > high, value, high)
            columns += [value, low, high]
        return np.column_stack([*columns, *_outliers(shares, model, variance, reach, apart)])


def _ranges(
    shares: np.ndarray, model: Model, variance: _Variance, reach: np.ndarray, apart: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The extremes of the bias and of the spread on the confidence ellipse of the moments.

    The mean is taken as a normal quantile and the variance as a logit. Where either is at
    its limit the scatter is nil, and two flat cases are added to ``apart`` independent ones.
    """
    from scipy.special import expit, logit, ndtri

    mean, share = model.moments(*_shape(shares))
    edge = ~((share > 1e-12) & (share < 1 - 1e-12))
    softened = (shares * apart[:, None] + 2 / model.k) / (apart[:, None] + 2)
    shares = np.where(edge[:, None], softened, shares)
    mean, share = (moment[:, None] for moment in model.moments(*_shape(shares)))

    # How each bin moves the two, and their sum, whose variance gives their correlation.
    x, shift = model.positions, ndtri(mean)
    first = x * np.sqrt(2 * np.pi) * np.exp(shift**2 / 2)
    second = (x**2 - x * (2 * mean + share * (1 - 2 * mean))) / (mean * (1 - mean))
    second /= share * (1 - share)
    weights = np.stack([first, second, first + second], axis=-1)
    variances = np.where(edge[:, None], _multinomial(shares, weights, apart), variance(weights))
    one, other, both = variances.T[..., None]
    correlation = np.nan_to_num((both - one - other) / (2 * np.sqrt(one * other))).clip(-1, 1)

    shifts = shift + reach[:, None] * np.sqrt(one) * np.cos(_ANGLES)
    turned = np.cos(_ANGLES - np.arccos(correlation))
    logits = logit(share) + reach[:, None] * np.sqrt(other) * turned
    around = model.solve(shifts, expit(logits))
    return [(np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)) for values in around]


def _outliers(
    shares: np.ndarray, model: Model, variance: _Variance, reach: np.ndarray, apart: np.ndarray
) -> list[np.ndarray]:
    """The share in the two outer ranks, with Wilson's interval at its own effective n."""
    per_rank, rest = divmod(model.k, model.members + 1)
    if rest:
        return [np.full(len(shares), np.nan)] * 3
    outer = np.ones(model.k)
    outer[per_rank:-per_rank] = 0
    share = np.minimum(np.einsum("ij,j->i", shares, outer), 1)
    own = variance(np.broadcast_to(outer[:, None], (*shares.shape, 1)))[:, 0]
    size = np.where(own > 1e-24, 1 + share * (1 - share) / own, apart)
    # Ranks that are correlated by r within a start leave the ensemble together with a
    # correlation of some r^2 / 3 at least, even if the sample happens not to show it.
    line = np.broadcast_to(contrasts(model.k)[0][:, None], (*shares.shape, 1))
    correlation = (variance(line) / _multinomial(shares, line, apart))[:, 0].clip(max=1)
    size = np.fmin(size, 3 * apart / correlation**2)
    pull = reach**2 / size
    centre = (share + pull / 2) / (1 + pull)
    half = np.sqrt(pull * (share * (1 - share) + pull / 4)) / (1 + pull)
    # A sample that lacks the worst starts also varies too little, so each limit is at least as
    # far out as on the logit scale.
    odds = np.exp(np.sqrt(pull / (share * (1 - share))))
    low, high = share / (share + (1 - share) * odds), share / (share + (1 - share) / odds)
    low, high = np.fmin(centre - half, low), np.fmax(centre + half, high)
    return [share, np.clip(low, 0, share), np.clip(high, share, 1)]


def _shape(shares: np.ndarray) -> np.ndarray:
    return np.einsum("ij,cj->ci", shares, contrasts(shares.shape[1]))


def _multinomial(counts: np.ndarray, weights: np.ndarray, dof: np.ndarray) -> np.ndarray:
    shares = (counts / counts.sum(axis=1, keepdims=True))[..., None]
    centred = weights - (shares * weights).sum(axis=1, keepdims=True)
    return (shares * centred**2).sum(axis=1) / dof[:, None]
