"""The bias and the spread ratio of the Gaussian ensemble that would give a histogram.

If errors are N(0, 1) and members N(bias, spread^2), the chance that a member lies below the
observation is Phi(a), and two members do so together with correlation rho, where
rho = 1 / (1 + spread^2) and a = -bias sqrt(rho). The first two moments of the rank give both.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from xr_rankhist import _kernels
from xr_rankhist._stats.covariance import FEWEST_TESTED, Series, contrasts
from xr_rankhist._stats.histograms import as_counts, in_batches

# The closed form is tabulated over a^2, and over the log of the spread that a = 0 would give.
_SQUARES, _LOGS = np.linspace(0, 25, 126), np.linspace(-12, 6, 181)
# Other numbers of bins are tabulated over a and the log of the spread.
_SHIFTS, _SPREADS = np.linspace(0, 6, 61), np.linspace(-5, 3, 81)
# With more members, bins of transformed ranks hardly change.
MANY_MEMBERS = 2000
_ROUNDING = 1e-13

EFFECTS = ("bias", "spread_ratio", "outliers")
FIELDS = tuple(name + end for name in EFFECTS for end in ("", "_low", "_high"))

_ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)

# The variances of the means of weights on (histogram, bin, contrast).
_Variance = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Model:
    """An ensemble of ``members`` whose transformed ranks are counted in ``k`` bins."""

    k: int
    members: int

    @property
    def positions(self) -> np.ndarray:
        """The bins, spread over [0, 1]."""
        return np.linspace(0, 1, self.k)

    def moments(self, slope: np.ndarray, convexity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean position, and the variance as a share of the most that this mean allows.

        ``slope`` and ``convexity`` are the means of the ``contrasts`` over the cases.
        """
        x = self.positions
        mean = 0.5 + slope * x.std()
        inner = (x * (1 - x)).mean() - convexity * (x * (1 - x)).std()
        mean = np.where(np.abs(mean - 0.5) > 0.5 - _ROUNDING, mean > 0.5, mean)
        with np.errstate(invalid="ignore", divide="ignore"):
            return mean, np.maximum(1 - inner * (inner > _ROUNDING) / (mean * (1 - mean)), 0)

    def solve(self, shift: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bias and the spread, from the moments with the mean as a normal quantile."""
        if self.k < 3 or self.members < 2:
            return np.full(shift.shape, np.nan), np.full(shift.shape, np.nan)
        known = np.isfinite(shift) & ~np.isnan(variance)
        size, variance = np.where(known, np.abs(shift), 0), np.where(known, variance, 0.5)
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.k == self.members + 1:
                spread = _spread_of_ranks(size, (1 - variance) * self.members / (self.members - 1))
            else:
                size, spread = _solve_bins(size, variance, self.k, min(self.members, MANY_MEMBERS))
            bias = -np.sign(shift) * size * np.sqrt(1 + spread**2)
        return np.where(known, bias + 0.0, -shift), np.where(known, spread, np.nan)

    def estimate(self, slope: np.ndarray, convexity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bias and the spread ratio of each histogram."""
        mean, variance = self.moments(slope, convexity)
        bias, spread = self.solve(scipy.special.ndtri(mean), variance)
        # Beside an endless spread, any bias fits.
        return np.where(np.isinf(spread), np.nan, bias), spread


def _spread_of_ranks(size: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """Solve T(a, h) / T(a, 1) = ``mixing``, with Owen's T and h^2 = (1 - rho) / (1 + rho).

    ``mixing`` is how often two members lie on either side of the observation, over how often
    independent ones would.
    """
    centred = _spread_at_zero(np.minimum(mixing, 1))
    correction = _look_up(_corrections(), (size**2, _SQUARES), (np.log(centred), _LOGS))
    return np.where(mixing < 1 - 1e-12, centred * np.exp(correction), np.inf)


def _spread_at_zero(mixing: np.ndarray) -> np.ndarray:
    """For a = 0, rho is cos(pi mixing / 2)."""
    half = np.sin(np.pi / 4 * mixing)
    return half * np.sqrt(2 / np.maximum(1 - 2 * half**2, 1e-300))


@functools.cache
def _corrections() -> np.ndarray:
    """The log of the spread, less that of ``_spread_at_zero``."""
    logs = np.linspace(-15, 7, 221)
    a, slopes = np.sqrt(_SQUARES)[:, None], 1 / np.sqrt(1 + 2 * np.exp(-2 * logs))
    centred = np.log(
        _spread_at_zero(scipy.special.owens_t(a, slopes) / scipy.special.owens_t(a, 1))
    )
    return np.array([np.interp(_LOGS, row, logs - row) for row in centred])


def _solve_bins(
    size: np.ndarray, variance: np.ndarray, k: int, members: int
) -> tuple[np.ndarray, np.ndarray]:
    """|a| and the spread for which the bins have these moments, by bisection in their table."""
    shifts, variances = _moments_of_bins(k, members)
    wanted, row = scipy.special.logit(variance), (size, _SHIFTS)
    step = (_SPREADS[-1] - _SPREADS[0]) / 2
    logs = np.full(size.shape, _SPREADS[0] + step)
    for _ in range(18):
        step /= 2
        logs += np.where(_look_up(variances, row, (logs, _SPREADS)) > wanted, step, -step)
    spread = np.where(logs > _SPREADS[-1] - 2 * step, np.inf, np.exp(logs))
    return _look_up(shifts, row, (logs, _SPREADS)), np.where(variance < 1, spread, 0)


@functools.lru_cache(16)
def _moments_of_bins(k: int, members: int) -> tuple[np.ndarray, np.ndarray]:
    """a and the logit of the variance, over the shift that the bins show and the spread."""
    # The mean of each power of the position for each rank, and then for each place of the
    # observation in the members' distribution.
    edges, cuts = np.linspace(0, 1, k + 1), np.linspace(0, 1, members + 2)
    powers = [np.append(0, np.cumsum(np.linspace(0, 1, k) ** power) / k) for power in (1, 2)]
    by_rank = np.diff([np.interp(cuts, edges, power) for power in powers]).T * (members + 1)
    places = np.linspace(-7, 7, 561)
    ranks = np.diff(
        scipy.special.bdtr(np.arange(members + 1), members, scipy.special.ndtr(places)[:, None]),
        prepend=0,
    )
    by_place = ranks @ by_rank
    bounds = np.concatenate([[-np.inf], (places[1:] + places[:-1]) / 2, [np.inf]])

    columns = []
    for spread in np.exp(_SPREADS):
        # The lower half of the bins, where small shares keep their digits.
        chances = np.diff(
            scipy.special.ndtr(bounds * spread + _SHIFTS[:, None] * np.hypot(1, spread))
        )
        mean, square = (chances @ by_place).T
        shown = np.maximum.accumulate(-scipy.special.ndtri(mean))
        variance = np.clip((square - mean**2) / (mean - mean**2), 1e-12, 1 - 1e-12)
        columns.append(
            [np.interp(_SHIFTS, shown, value) for value in (_SHIFTS, scipy.special.logit(variance))]
        )
    shifts, variances = np.transpose(columns, (1, 2, 0))
    return shifts.copy(), variances.copy()


def _look_up(table: np.ndarray, *axes: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Interpolate at values on even grids, one pair for each axis. Beyond, the edge holds."""
    at = [np.ravel((x - grid[0]) / (grid[1] - grid[0])) for x, grid in axes]
    out = np.empty(axes[0][0].shape)
    _kernels.tables.interpolate(table, *at, out.reshape(-1))
    return out


def of_cases(rows: np.ndarray, model: Model, alpha: float) -> np.ndarray:
    """The ``FIELDS`` of histograms of independent cases, as columns."""

    def measure(batch: np.ndarray) -> np.ndarray:
        counts = as_counts(batch)
        n = counts.sum(axis=1)
        dof = np.where(n - 1 >= FEWEST_TESTED, n - 1, np.nan)
        return _effects(counts, model, alpha, lambda c: _multinomial(counts, c, dof), dof, n)

    return in_batches(measure, rows)


def of_inits(series: Series, model: Model, alpha: float) -> np.ndarray:
    """The ``FIELDS`` of pooled histograms, with intervals from their cluster covariance."""

    def variance(weights: np.ndarray) -> np.ndarray:
        return series.variance(series.residuals @ weights)

    # An initialization's share of extreme ranks is skewed, so its variance is less well known.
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
    reach = scipy.special.stdtrit(dof, 1 - alpha / 2)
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
    its limit the variance is 0, and two flat cases are added to ``apart`` independent ones.
    """
    mean, share = model.moments(*_shape(shares))
    edge = ~((share > 1e-12) & (share < 1 - 1e-12))
    softened = (shares * apart[:, None] + 2 / model.k) / (apart[:, None] + 2)
    shares = np.where(edge[:, None], softened, shares)
    mean, share = (moment[:, None] for moment in model.moments(*_shape(shares)))

    # How each bin moves the two, and their sum, whose variance gives their correlation.
    x, shift = model.positions, scipy.special.ndtri(mean)
    first = x * np.sqrt(2 * np.pi) * np.exp(shift**2 / 2)
    second = (x**2 - x * (2 * mean + share * (1 - 2 * mean))) / (mean * (1 - mean))
    second /= share * (1 - share)
    weights = np.stack([first, second, first + second], axis=-1)
    variances = np.where(edge[:, None], _multinomial(shares, weights, apart), variance(weights))
    one, other, both = variances.T[..., None]
    correlation = np.nan_to_num((both - one - other) / (2 * np.sqrt(one * other))).clip(-1, 1)

    shifts = shift + reach[:, None] * np.sqrt(one) * np.cos(_ANGLES)
    turned = np.cos(_ANGLES - np.arccos(correlation))
    logits = scipy.special.logit(share) + reach[:, None] * np.sqrt(other) * turned
    around = model.solve(shifts, scipy.special.expit(logits))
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
    # Ranks that are correlated by r within an initialization leave the ensemble together with a
    # correlation of some r^2 / 3 at least, even if the sample happens not to show it.
    line = np.broadcast_to(contrasts(model.k)[0][:, None], (*shares.shape, 1))
    correlation = (variance(line) / _multinomial(shares, line, apart))[:, 0].clip(max=1)
    size = np.fmin(size, 3 * apart / correlation**2)
    pull = reach**2 / size
    centre = (share + pull / 2) / (1 + pull)
    half = np.sqrt(pull * (share * (1 - share) + pull / 4)) / (1 + pull)
    # A sample that lacks the worst initializations also varies too little, so each limit is at
    # least as far out as on the logit scale.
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
