"""The cluster covariance of a pooled histogram, with each initialization as a cluster.

All is in shares of the total: initialization t has the histogram x_t of weight w_t, the x_t add
up to p, and e_t = x_t - w_t p. The covariance of p is estimated by V, the sum of e_s e_t' over
all pairs of initializations that overlap, each overlapping itself.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.rows import batches

# Degrees of freedom below which nothing is tested. Without overlap, that takes 3 initializations.
FEWEST_TESTED = 2
# Fewer initializations do not show whether their ranks persist.
FEWEST_FOR_PERSISTENCE = 50

# The kernel holds a matrix of k^2 values.
_MOST_KERNEL_BINS = 1024


@dataclass(frozen=True)
class Window:
    """Initializations overlap where their sorted ``places`` differ by less than ``lead_steps``."""

    places: np.ndarray
    lead_steps: float
    # The least share of the errors' variance that anomalies leave, relative to the members'.
    kept: float = 1.0

    @functools.cached_property
    def begins(self) -> np.ndarray:
        """The first initialization that each one overlaps."""
        return np.searchsorted(self.places, self.places - self.lead_steps, side="right")

    @functools.cached_property
    def ends(self) -> np.ndarray:
        """The first later initialization that each one does not overlap."""
        return np.searchsorted(self.places, self.places + self.lead_steps)

    @property
    def slack(self) -> float:
        """How far below 0 that can put the convexity contrast of a calibrated forecast.

        For Gaussian errors, the transformed rank U has E (2 U - 1)^2 = 2 arcsin(rho) / pi.
        """
        rho = self.kept / (1 + self.kept)
        return 0.0 if self.kept == 1 else 45**0.5 * (1 / 6 - math.asin(rho) / math.pi)

    def around(self, series: np.ndarray) -> np.ndarray:
        """Along axis 1, the sum over the initializations that each one overlaps."""
        if (self.ends - self.begins == 1).all():
            return series
        running = np.zeros((len(series), series.shape[1] + 1, *series.shape[2:]))
        np.cumsum(series, axis=1, out=running[:, 1:])
        return running[:, self.ends] - running[:, self.begins]

    def lengthened(self, bins: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """The ``lead_steps`` for which each series of cases on (series, init, case) persists."""
        out, stated = np.empty(len(bins), np.int64), int(self.lead_steps)
        _kernels.persistence.lead_steps(
            bins, weights, self.places, stated, FEWEST_FOR_PERSISTENCE, out
        )
        return out


@dataclass(frozen=True)
class Timeline:
    """Each initialization's place in time and, if the ranks are of anomalies, its climatology."""

    places: np.ndarray
    climatologies: np.ndarray | None = None
    detrended: bool = False
    # Whether a series whose ranks persist gets a longer window than the stated one.
    reads_persistence: bool = False

    @functools.cached_property
    def _order(self) -> np.ndarray | slice:
        ordered = (self.places[1:] > self.places[:-1]).all()
        return slice(None) if ordered else np.argsort(self.places)

    def in_order(self, series: np.ndarray) -> np.ndarray:
        """With axis 1 in the order of time."""
        return series[:, self._order]

    def window(self, lead_steps: float) -> Window:
        """Which initializations overlap."""
        return Window(self.places[self._order], lead_steps, self._kept(lead_steps))

    def _kept(self, lead_steps: float) -> float:
        """What anomalies leave of errors that last for ``lead_steps``.

        Errors that persist have a noisy mean, so anomalies take more of their variance than of
        the members'. The loss is the mean correlation of two initializations in one climatology,
        which is largest if it falls linearly with their distance. A trend takes as much again.
        """
        if self.climatologies is None or lead_steps == 1:
            return 1.0
        lost = 0.0
        for group in np.unique(self.climatologies):
            places = np.sort(self.places[self.climatologies == group]).astype(np.float64)
            first = Window(places, lead_steps).begins
            earlier, running = np.arange(len(places)) - first, np.append(0, places.cumsum())
            distances = earlier * places - (running[:-1] - running[first])
            lost += 2 * (earlier - distances / lead_steps).sum() / max(len(places) - 1, 1)
        return (1 - lost / max(len(self.places), 1)) ** (1 + self.detrended)


@dataclass(frozen=True)
class Sums:
    """What the tests need. ``own`` is over single initializations, and ``all`` over pairs."""

    total: np.ndarray
    inits: np.ndarray
    pairs: np.ndarray
    # Whether each initialization fills one bin, and all with the same weight.
    single: np.ndarray
    weight_own: np.ndarray
    weight_all: np.ndarray
    # The sum of p^2.
    concentration: np.ndarray
    trace_own: np.ndarray
    trace_all: np.ndarray
    trace_of_square: np.ndarray
    # The rest have a row for the slope and one for the convexity: the contrast of p,
    # the sum of the squared contrasts of the x_t, and the products of those of the e_t.
    contrast: np.ndarray
    contrast_null: np.ndarray
    contrast_own: np.ndarray
    contrast_all: np.ndarray

    @functools.cached_property
    def plain(self) -> np.ndarray:
        """Whether each initialization is one independent case, so that the exact tests hold."""
        return (self.single > 0) & (self.pairs == self.inits)

    @functools.cached_property
    def spans(self) -> np.ndarray:
        """T / L, with the mean number of initializations that one overlaps as 2 L - 1."""
        return 2 * self.inits**2 / np.maximum(self.inits + self.pairs, 1)

    @functools.cached_property
    def dof(self) -> np.ndarray:
        """(T - 1) / (2 L - 1), less for unequal weights; NaN if that is too little for a test."""
        with np.errstate(invalid="ignore", divide="ignore"):
            dof = (1 - self.weight_own) / self.weight_all
        enough = (self.inits - 1) * self.inits >= FEWEST_TESTED * self.pairs
        return np.where(enough & (dof >= 1) & (self.inits > 0), dof, np.nan)

    @functools.cached_property
    def apart(self) -> np.ndarray:
        """``spans``, less for unequal weights: the fewest independent cases there can be."""
        return 2 / np.where(self.inits > 0, self.weight_own + self.weight_all, np.nan)

    def variance(self, own: np.ndarray, paired: np.ndarray) -> np.ndarray:
        """A variance from sums of products, restoring what centring took. Overlap only adds."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.maximum(own / (1 - self.weight_own), paired / (1 - self.weight_all))


@dataclass(frozen=True)
class Series:
    """Histograms on (series, init, bin), with the initializations in the order of time."""

    counts: np.ndarray
    window: Window

    @functools.cached_property
    def pooled(self) -> np.ndarray:
        """The counts of all initializations together."""
        return self.counts.sum(axis=1)

    @functools.cached_property
    def _shares(self) -> np.ndarray:
        total = self.pooled.sum(axis=1)
        return self.counts / np.where(total > 0, total, 1)[:, None, None]

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        """The e_t."""
        shares = self._shares
        return shares - shares.sum(axis=2, keepdims=True) * shares.sum(axis=1, keepdims=True)

    def products(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along axis 1, the sum of squares and the sum of products of those that overlap."""
        return (values * values).sum(axis=1), (values * self.window.around(values)).sum(axis=1)

    def variance(self, values: np.ndarray) -> np.ndarray:
        """The variance of the sum of each column of residuals, on (series, init, column)."""
        own, paired = self.products(values)
        return self.sums.variance(own.T, paired.T).T

    @functools.cached_property
    def sums(self) -> Sums:
        """All that the tests need."""
        e, totals = self.residuals, self.counts.sum(axis=2)
        around, (_, inits, k) = self.window.around(e), e.shape
        # Both products have the eigenvalues of V, so take the smaller.
        matrix = e.transpose(0, 2, 1) @ around if k <= inits else around @ e.transpose(0, 2, 1)
        heaviest = totals.max(axis=1, keepdims=True, initial=0)
        in_one_bin = (self.counts.max(axis=2) == heaviest) & (totals == heaviest)
        z = np.einsum("stk,ck->stc", self._shares, contrasts(k))
        contrast_own, contrast_all = self.products(np.einsum("stk,ck->stc", e, contrasts(k)))
        return Sums(
            self.pooled.sum(axis=1),
            *self.products((totals > 0).astype(np.float64)),
            (in_one_bin | (totals == 0)).all(axis=1),
            *self.products(self._shares.sum(axis=2)),
            (self._shares.sum(axis=1) ** 2).sum(axis=1),
            (e * e).sum(axis=(1, 2)),
            (e * around).sum(axis=(1, 2)),
            (matrix * matrix.transpose(0, 2, 1)).sum(axis=(1, 2)),
            z.sum(axis=1).T,
            (z * z).sum(axis=1).T,
            contrast_own.T,
            contrast_all.T,
        )


def of_cases(
    bins: np.ndarray, weights: np.ndarray | None, k: int, window: Window
) -> tuple[np.ndarray, Sums]:
    """The pooled counts and the sums of cases on (series, init, case); a bin of -1 is none."""
    size, inits, cases = bins.shape
    if cases == 1 and k <= _MOST_KERNEL_BINS and (window.ends - window.begins).max() <= 8 * k:
        counts, out = np.zeros((size, k)), np.empty((18, size))
        weights = None if weights is None else weights[..., 0]
        _kernels.covariance.sum_pairs(
            bins[..., 0], weights, window.begins, window.ends, contrasts(k), counts, out
        )
        return counts, Sums(*out[:10], *out[10:].reshape(4, 2, size))

    parts = []
    for cut in batches(size, inits * k):
        by_init = count(bins[cut], None if weights is None else weights[cut], k)
        series = Series(by_init, window)
        parts.append((series.pooled, *vars(series.sums).values()))
    pooled, *sums = zip(*parts, strict=True)
    return np.concatenate(pooled), Sums(*map(np.hstack, sums))


def count(bins: np.ndarray, weights: np.ndarray | None, k: int) -> np.ndarray:
    """The histogram of the cases along the last axis."""
    out = np.zeros((*bins.shape[:-1], k))
    cells = np.arange(0, out.size, k).repeat(bins.shape[-1])
    _kernels.binning.count(
        cells, bins.ravel(), None if weights is None else weights.ravel(), out.ravel()
    )
    return out


@functools.lru_cache(16)
def contrasts(k: int) -> np.ndarray:
    """A line and a parabola over the bins, of mean 0 and variance 1; zeros if k is too small."""
    line = 2.0 * np.arange(k) - k + 1
    shapes = np.array([line, 3 * line**2 - k**2 + 1])
    scales = shapes.std(axis=1, keepdims=True)
    return shapes / np.where(scales > 0, scales, 1)
