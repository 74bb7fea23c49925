"""What is wrong with a histogram, if anything."""

from dataclasses import dataclass

import numpy as np
import scipy

from xr_rankhist._stats import components, covariance, dependent
from xr_rankhist._stats.covariance import Series, Sums, Window
from xr_rankhist._stats.effects import MANY_MEMBERS, Model
from xr_rankhist._stats.flags import Diagnosis
from xr_rankhist._stats.histograms import false_rejects, l2_tests

# The diagnosis is `flag` if `diagnosis_pvalue` is a discovery, and else `otherwise`.
FIELDS = (
    "n", "n_effective", "statistic", "pvalue", "slope", "convexity", "false_reject_probability",
    "bias", "spread_ratio", "diagnosis_pvalue", "flag", "otherwise",
)  # fmt: skip

# Bias alone piles the cases up at one end, which is convex too: up to sqrt(5 / 3) = 1.29
# times the slope score. Only more convexity than that, with a margin, speaks of the spread.
_CONVEXITY_OF_BIAS = 1.5
# A U has two arms. An end with less than this share of the other's excess is none.
_SHORTEST_ARM = 0.15
# With fewer initializations that do not overlap, passing the tests says nothing.
_FEWEST_INITS = 5


@dataclass(frozen=True)
class CalibrationTests:
    """The tests of a histogram of all ``ranks``, which is shown in ``k`` bins.

    Each method gives a table, with the ``FIELDS`` and then the counts to show as its columns.
    """

    ranks: int
    k: int
    alpha: float
    # Anomalies remove the slope, and what is left of it comes from skewness.
    tests_slope: bool
    # None for a forecast that has none.
    members: int | None

    @property
    def ks(self) -> tuple[int, ...]:
        """The numbers of bins to count in, side by side."""
        return tuple(dict.fromkeys((self.k, self.ranks)))

    @property
    def width(self) -> int:
        """The columns of a table."""
        return len(FIELDS) + self.k

    def of_counts(self, rows: np.ndarray) -> np.ndarray:
        """Examine independent cases, counted in the ``ks``."""
        return _table(self._exact(rows), rows[:, : self.k])

    def of_inits(self, series: Series) -> np.ndarray:
        """Examine each initialization's counts in the ``ks``; its number of cases may follow."""
        stop = sum(self.ks)
        ranks = Series(series.counts[..., stop - self.ranks : stop], series.window)
        n = series.pooled[:, stop] if series.pooled.shape[1] > stop else ranks.sums.total
        return self._either(ranks.pooled, ranks.sums, n, series.pooled[:, : self.k], series.window)

    def of_cases(
        self, bins: list[np.ndarray], weights: np.ndarray | None, window: Window
    ) -> np.ndarray:
        """Examine cases on (series, init, case) that are binned in the ``ks``; -1 is no case."""
        ranks = bins[-1]
        if weights is None and ranks.shape[2] == 1 and window.lead_steps == 1:
            counts = [
                covariance.count(b[..., 0], None, k) for b, k in zip(bins, self.ks, strict=True)
            ]
            return self.of_counts(np.hstack(counts))
        pooled, sums = covariance.of_cases(ranks, weights, self.ranks, window)
        n = sums.total if weights is None else ((ranks >= 0) & (weights > 0)).sum(axis=(1, 2))
        flat = None if weights is None else weights.reshape(len(ranks), -1)
        shown = covariance.count(bins[0].reshape(len(ranks), -1), flat, self.k)
        return self._either(pooled, sums, n, shown, window)

    def _either(
        self, pooled: np.ndarray, sums: Sums, n: np.ndarray, shown: np.ndarray, window: Window
    ) -> np.ndarray:
        """By the exact tests where they hold, and else by the cluster covariance."""
        plain = sums.plain
        if plain.all():
            table = _table(self._exact(dependent.whole_cases(pooled, sums)), shown)
        else:
            table = _table(self._clustered(pooled, sums, window.slack), shown)
            if plain.any():
                exact = self._exact(dependent.whole_cases(pooled, sums))
                table[plain] = _table(exact, shown[plain])
        table[:, 0] = n
        return table

    def _exact(self, rows: np.ndarray) -> list[np.ndarray]:
        """From rows that end in the whole counts of all ranks."""
        sums = components.weigh(rows, self.ranks)
        n, (statistic, pvalue) = sums[0], l2_tests(sums[0], sums[1], self.ranks)
        scores, pvalues = components.of_sums(n, sums[2:], self.ranks, "auto")
        least = np.fmin(*pvalues) if self.tests_slope else pvalues[1]
        flag = self._miscalibration(self._tests * least <= self.alpha, *scores)
        flag = self._unless_sloping(flag, rows[:, -self.ranks :], n, n, scores / np.sqrt(n))
        fields = [n, n, statistic, pvalue, *scores, false_rejects(n, self.k)]
        return self._completed(fields, scores / np.sqrt(n), np.fmin(pvalue, least), flag, n)

    def _clustered(self, pooled: np.ndarray, sums: Sums, slack: float) -> list[np.ndarray]:
        size, dof, empty = dependent.effective_n(sums), sums.dof, sums.total == 0
        statistic = np.where(empty, np.nan, np.maximum(self.ranks * sums.concentration - 1, 0))
        unexplained = statistic - dependent.excused_distance(sums, slack)
        hollow = dependent.hollow_on_one_side(pooled, sums)
        pvalue = dependent.distance_pvalues(unexplained, size, sums, self.ranks, hollow)
        scores = dependent.scores(sums, self.ranks, slack)
        pvalues = dependent.component_pvalues(pooled, sums, scores, slack, hollow)
        tested = pvalues * [[1 if self.tests_slope else np.nan], [1]]
        least = np.fmin(*tested)

        # These scores saturate, so the shape is read from the contrasts themselves. A component
        # that the initializations do not bear out gives way to one that they do.
        level = self.alpha / self._tests
        borne_out = least <= level
        shape = np.array([sums.contrast[0], dependent.excused(sums, slack)])
        shape *= (pvalues <= level) | ~borne_out
        # Few initializations bear out neither, although the distance may show a plain shape.
        largest = np.fmax(*(np.abs(shape) + 0 * tested))
        flag = self._miscalibration(
            borne_out | (largest * np.sqrt(size) >= -scipy.special.ndtri(level / 2)), *shape
        )
        flag = self._unless_sloping(flag, pooled, sums.total, size, sums.contrast)

        risk = false_rejects(dependent.as_sizes(size), self.k)
        fields = [sums.total, size, statistic, pvalue, *scores, risk]
        contrast, spans = np.where(empty, np.nan, sums.contrast), sums.spans * (dof > 0)
        return self._completed(fields, contrast, np.fmin(pvalue, least), flag, spans)

    @property
    def _tests(self) -> int:
        """Bonferroni's factor. Two bins have no convexity."""
        return 1 + self.tests_slope + (self.ranks > 2)

    def _miscalibration(
        self, has_shape: np.ndarray, slope: np.ndarray, convexity: np.ndarray
    ) -> np.ndarray:
        size = np.abs(slope) if self.tests_slope else 0
        conditions = {
            Diagnosis.other: ~has_shape,
            Diagnosis.underdispersed: convexity > _CONVEXITY_OF_BIAS * size,
            Diagnosis.overdispersed: -convexity > size,
            Diagnosis.forecast_too_low: slope > 0,
        }
        return np.select([*conditions.values()], [*conditions], Diagnosis.forecast_too_high)

    def _unless_sloping(
        self,
        flag: np.ndarray,
        pooled: np.ndarray,
        total: np.ndarray,
        size: np.ndarray,
        contrast: np.ndarray,
    ) -> np.ndarray:
        """``other`` where a slope that is not tested clearly makes the shape, in ``size`` cases.

        Skewed anomalies that are too narrow slope as much as a pile at one end does, so those
        two are told apart by the other end.
        """
        if self.tests_slope:
            return flag
        slope, convexity = np.abs(contrast)
        with np.errstate(invalid="ignore", divide="ignore"):
            first, last = pooled[:, [0, -1]].T * (self.ranks / total) - 1
            margin = -scipy.special.ndtri(self.alpha / 2) / np.sqrt(size)
        short_arm = np.minimum(first, last) + margin * self.ranks**0.5
        one_arm = (contrast[1] > 0) & (short_arm < _SHORTEST_ARM * np.maximum(first, last))
        outweighs = slope - margin > _CONVEXITY_OF_BIAS * convexity
        return np.where((one_arm & (slope > margin)) | outweighs, Diagnosis.other, flag)

    def _completed(
        self,
        fields: list[np.ndarray],
        contrast: np.ndarray,
        least_pvalue: np.ndarray,
        flag: np.ndarray,
        spans: np.ndarray,
    ) -> list[np.ndarray]:
        """All the ``FIELDS``, from the first ``fields``."""
        few = spans < _FEWEST_INITS
        otherwise = np.where(few, Diagnosis.too_few_cases, Diagnosis.consistent)
        otherwise[fields[0] == 0] = Diagnosis.no_data
        effects = Model(self.ranks, self.members or MANY_MEMBERS).estimate(*contrast)
        return [*fields, *effects, np.minimum(self._tests * least_pvalue, 1), flag, otherwise]


def _table(fields: list[np.ndarray], shown: np.ndarray) -> np.ndarray:
    """Each column lies together in memory, as the variables of the result will."""
    table = np.empty((len(fields) + shown.shape[1], len(shown)))
    table[len(fields) :] = shown.T
    np.stack(fields, out=table[: len(fields)])
    return table.T


def field(name: str, table: np.ndarray) -> np.ndarray:
    """One of the ``FIELDS``, which run along the last axis."""
    return table[..., FIELDS.index(name)]


def evidence(table: np.ndarray) -> np.ndarray:
    """The p-values among which discoveries are made."""
    return field("diagnosis_pvalue", table)


def decide(table: np.ndarray, cutoff: float) -> np.ndarray:
    """The flag of each cell, from its ``FIELDS`` along the last axis."""
    found = evidence(table) <= cutoff
    return np.where(found, field("flag", table), field("otherwise", table)).astype(np.int8)
