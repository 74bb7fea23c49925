"""What is wrong with a histogram, if anything."""

import enum
from dataclasses import dataclass

import numpy as np

from xr_rankhist._stats import dependent, scatter
from xr_rankhist._stats.components import components
from xr_rankhist._stats.distances import L2
from xr_rankhist._stats.effects import Model
from xr_rankhist._stats.histograms import false_rejects, uniformity_tests
from xr_rankhist._stats.laws import DEFAULT_RECIPE
from xr_rankhist._stats.series import Cases


class Diagnosis(enum.IntEnum):
    """The CF flags of a diagnosis. Saved results hold these numbers."""

    no_data = 0
    consistent = 1
    forecast_too_low = 2
    forecast_too_high = 3
    underdispersed = 4
    overdispersed = 5
    other = 6
    too_few_cases = 7


# The flag is `fault` if `diagnosis_pvalue` is a discovery, and else `innocent`.
FIELDS = (
    "n", "n_effective", "statistic", "pvalue", "slope", "convexity", "false_reject_probability",
    "bias", "spread_ratio", "diagnosis_pvalue", "fault", "innocent",
)  # fmt: skip

# Bias alone piles the cases up at one end, which is convex too: up to sqrt(5 / 3) = 1.29
# times the slope score. Only more convexity than that, with a margin, speaks of the spread.
_CONVEXITY_OF_BIAS = 1.5


def flag_attrs() -> dict[str, object]:
    """The attrs that make an array of diagnoses a CF flag variable."""
    return {
        "flag_values": np.array(list(Diagnosis), np.int8),
        "flag_meanings": " ".join(flag.name for flag in Diagnosis),
    }


@dataclass(frozen=True)
class Exam:
    """The tests of a histogram of all ``ranks``, which is shown in ``k`` bins.

    Each method gives a table, with the ``FIELDS`` and then the counts to show as its columns.
    """

    ranks: int
    k: int
    alpha: float
    # Anomalies remove the slope, and what is left of it comes from skewness.
    tests_slope: bool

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
        return np.vstack([self._exact(rows[:, -self.ranks :]), rows[:, : self.k].T]).T

    def of_starts(self, series: scatter.Series) -> np.ndarray:
        """Examine each start's counts in the ``ks``, which its number of cases may follow."""
        stop = sum(self.ks)
        ranks = scatter.Series(series.counts[..., stop - self.ranks : stop], series.window)
        n = series.pooled[:, stop] if series.pooled.shape[1] > stop else ranks.sums.total
        return np.vstack([self._any(ranks.pooled, ranks.sums, n), series.pooled[:, : self.k].T]).T

    def of_cases(self, cases: Cases) -> np.ndarray:
        """Examine cases that are binned in the ``ks``."""
        ranks, weights = cases.bins[-1], cases.weights
        pooled, sums = scatter.of_cases(ranks, weights, self.ranks, cases.window)
        n = sums.total if weights is None else ((ranks >= 0) & (weights > 0)).sum(axis=(1, 2))
        flat = None if weights is None else weights.reshape(len(ranks), -1)
        shown = scatter.count(cases.bins[0].reshape(len(ranks), -1), flat, self.k)
        return np.vstack([self._any(pooled, sums, n), shown.T]).T

    def _any(self, pooled: np.ndarray, sums: scatter.Sums, n: np.ndarray) -> np.ndarray:
        """The ``FIELDS`` as rows, by the exact tests where they hold and else by the scatter."""
        plain = sums.plain
        fields = np.empty((len(FIELDS), len(n)))
        if not plain.all():
            fields = self._scattered(pooled, sums)
        if plain.any():
            fields[:, plain] = self._exact(dependent.whole_cases(pooled, sums))
        fields[0] = n
        return fields

    def _exact(self, rows: np.ndarray) -> np.ndarray:
        n, statistic, pvalue, _ = uniformity_tests(rows, DEFAULT_RECIPE, None).T
        both = components(rows, "auto").T
        scores, pvalues = both[:2], both[2:]
        least = np.fmin(*pvalues) if self.tests_slope else pvalues[1]
        fault = self._fault(self._tests * least <= self.alpha, *scores)
        fields = [n, n, statistic, pvalue, *scores, false_rejects(n, self.k)]
        return self._table(fields, rows, np.fmin(pvalue, least), fault, n - 1)

    def _scattered(self, pooled: np.ndarray, sums: scatter.Sums) -> np.ndarray:
        from scipy.special import ndtri

        size, statistic, dof = dependent.effective_n(sums), L2.of(pooled), sums.dof
        pvalue = dependent.distance_pvalues(statistic, size, sums, self.ranks)
        scores = dependent.scores(sums, self.ranks)
        tested = np.abs(scores) if self.tests_slope else np.abs(scores) * [[np.nan], [1]]
        least = dependent.score_pvalues(np.fmax(*tested), dof)

        # These scores saturate, so the shape is read from the contrasts themselves. A component
        # that the starts do not bear out gives way to one that they do.
        level = self.alpha / self._tests
        borne_out = tested >= dependent.critical_scores(level, dof)
        shape = np.where(borne_out | ~borne_out.any(axis=0), sums.contrast, 0)
        plain_scores = np.where(np.isnan(tested), 0, np.abs(shape)) * np.sqrt(size)
        has_shape = (borne_out | (plain_scores >= -ndtri(level / 2))).any(axis=0)
        risk = false_rejects(dependent.as_sizes(size), self.k)
        fields = [sums.total, size, statistic, pvalue, *scores, risk]
        support = np.where(np.isnan(dof), 0, sums.support)
        fault = self._fault(has_shape, *shape)
        return self._table(fields, pooled, np.fmin(pvalue, least), fault, support)

    @property
    def _tests(self) -> int:
        """Bonferroni's factor. Two bins have no convexity."""
        return 1 + self.tests_slope + (self.ranks > 2)

    def _fault(self, has_shape: np.ndarray, slope: np.ndarray, convexity: np.ndarray) -> np.ndarray:
        size = np.abs(slope) if self.tests_slope else 0
        conditions = {
            Diagnosis.other: ~has_shape,
            Diagnosis.underdispersed: convexity > _CONVEXITY_OF_BIAS * size,
            Diagnosis.overdispersed: -convexity > size,
            Diagnosis.forecast_too_low: slope > 0,
        }
        return np.select([*conditions.values()], [*conditions], Diagnosis.forecast_too_high)

    def _table(
        self,
        fields: list[np.ndarray],
        counts: np.ndarray,
        least_pvalue: np.ndarray,
        fault: np.ndarray,
        support: np.ndarray,
    ) -> np.ndarray:
        """The first ``fields``, completed."""
        innocent = np.select(
            [fields[0] == 0, support < scatter.FEWEST_TELLING],
            [Diagnosis.no_data, Diagnosis.too_few_cases],
            Diagnosis.consistent,
        )
        effects = Model(self.ranks, self.ranks - 1).estimate(counts)
        evidence = np.minimum(self._tests * least_pvalue, 1)
        return np.array([*fields, *effects, evidence, fault, innocent])


def field(name: str, table: np.ndarray) -> np.ndarray:
    """One of the ``FIELDS``, which run along the last axis."""
    return table[..., FIELDS.index(name)]


def evidence(table: np.ndarray) -> np.ndarray:
    """The p-values among which discoveries are made."""
    return field("diagnosis_pvalue", table)


def decide(table: np.ndarray, cutoff: float) -> np.ndarray:
    """The flag of each cell, from its ``FIELDS`` along the last axis."""
    found = evidence(table) <= cutoff
    return np.where(found, field("fault", table), field("innocent", table)).astype(np.int8)
