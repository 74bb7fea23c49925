"""The number of bins at which the eye agrees with a formal test."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from xr_rankhist._arrays.rows import by_value
from xr_rankhist._checks import choice, level, whole_number
from xr_rankhist._limits import MAX_DRAWS, MAX_EXACT_K, MAX_K
from xr_rankhist._stats.distances import L1, L2
from xr_rankhist._stats.nulls import Recipe

RULES = ("largest", "closest")


@dataclass(frozen=True)
class BinRule:
    """The options of ``optimal_k``, checked."""

    recipe: Recipe
    alpha: float
    threshold: float
    rule: str
    k_min: int
    k_max: int

    @classmethod
    def checked(
        cls, recipe: Recipe, alpha: Any, threshold: Any, rule: Any, k_min: Any, k_max: Any
    ) -> Self:
        """A rule from a user's arguments."""
        k_min = whole_number(k_min, "k_min", high=MAX_K)
        k_max = whole_number(k_max, "k_max", high=MAX_K)
        if recipe.method == "exact":
            whole_number(k_max, "k_max, with method='exact',", high=MAX_EXACT_K)
        if k_min > k_max:
            raise ValueError(f"k_min={k_min} exceeds k_max={k_max}; lower k_min or raise k_max.")
        limit = recipe.distance.threshold(threshold)
        return cls(recipe, level(alpha), limit, choice(rule, "rule", RULES), k_min, k_max)

    @property
    def attrs(self) -> dict[str, Any]:
        """The options as the attrs of a result."""
        names = ("alpha", "threshold", "rule", "k_min", "k_max")
        own = {name: getattr(self, name) for name in names}
        return {"long_name": "optimal number of bins", **self.recipe.attrs, **own}

    def optimal_k(self, n: int) -> int:
        """The bin number for n cases."""
        # D is discrete, so at small n neither criterion is monotone in k: scan, never bisect.
        candidates = range(self.k_max, self.k_min - 1, -1)
        if self.rule == "largest":
            return self._largest(n, candidates)
        monotone = n >= self.k_max * (250 if self.recipe.distance is L1 else 25)
        if monotone and self._proven_rare(n, self.k_max):
            return self.k_max
        self._afford(n, candidates, stops=monotone)
        gaps = {}
        for k in candidates:
            critical = self.recipe.distribution(n, k).critical_value(self.alpha)
            gaps[k] = round(abs(critical - self.threshold), 14)
            if monotone and critical <= self.threshold:
                break
        return min(sorted(gaps), key=gaps.__getitem__)

    def optimal_ks(self, sizes: np.ndarray) -> np.ndarray:
        """The bin number for each of the ``sizes``, as a column; NaN for 0."""
        out = np.full((len(sizes), 1), np.nan)
        for n, cells in by_value(sizes):
            out[cells] = self.optimal_k(n)
        return out

    def _largest(self, n: int, candidates: range) -> int:
        """The first of the falling ``candidates`` that the eye rarely rejects."""
        open_ones, fallback = [], self.k_min
        for k in candidates:
            if proven := self._proven_rare(n, k):
                fallback = k
                break
            if proven is None:
                open_ones.append(k)
        self._afford(n, open_ones, stops=True)
        risks = ((k, self.recipe.distribution(n, k).exceeds(self.threshold)) for k in open_ones)
        return next((k for k, risk in risks if risk <= self.alpha), fallback)

    def _afford(self, n: int, ks: Iterable[int], stops: bool) -> None:
        """Refuse a scan whose distributions together exceed what a single one may take.

        A scan that ``stops`` does so at the first k that the eye rarely rejects.
        """
        draws = 0
        for k in ks:
            draws += self.recipe.draws(n, k)
            if draws > MAX_DRAWS:
                raise ValueError(
                    f"To choose among {self.k_min} to {self.k_max:,} bins for n = {n:,} takes "
                    f"more than {MAX_DRAWS:,} draws: n_samples times the sum of the bin numbers "
                    "to try. Lower k_max or n_samples or, for 'l2' and 'kl', use "
                    "method='asymptotic'."
                )
            if stops and self._rough_critical_value(n, k) <= self.threshold:
                return

    def _rough_critical_value(self, n: int, k: int) -> float:
        """From the normal limit for many bins, which is near enough to foresee the work."""
        z, factor = -NormalDist().inv_cdf(self.alpha), self.recipe.distance.chi_square_factor
        if factor:
            return (k - 1 + z * math.sqrt(2 * (k - 1))) / (factor * n)
        return _mean_l1(n, k) + z * math.sqrt((1 - 2 / math.pi) / n)

    def _proven_rare(self, n: int, k: int) -> bool | None:
        """Whether P(D > threshold) <= alpha, if Cantelli's inequality settles that."""
        if self.recipe.method != "auto":
            return None
        distance, threshold = self.recipe.distance, min(self.threshold, 100)
        margin = distance.as_l2(threshold) - (k - 1) / n
        sd = math.sqrt(2 * (k - 1) * (n - 1) / n**3)
        odds = math.sqrt(self.alpha / (1 - self.alpha))
        if margin > sd / odds + 1e-12:
            return True
        if distance is not L2:
            # One case moves L1 by at most 2 / n, which bounds its variance. KL is at least
            # half its square (Pinsker).
            as_l1 = threshold if distance is L1 else math.sqrt(2 * threshold)
            margin, sd = as_l1 - _mean_l1(n, k), n**-0.5
        return False if -margin > sd * odds + 1e-12 else None


def _mean_l1(n: int, k: int) -> float:
    """The mean of L1 under the null, from de Moivre's mean deviation of a binomial."""
    if k == 1 or n > 10**9:  # there the logarithms lose their digits, and 0 is a bound
        return 0.0
    above = n // k + 1
    log_pmf = math.lgamma(n + 1) - math.lgamma(above + 1) - math.lgamma(n - above + 1)
    log_pmf += (n - above) * math.log1p(-1 / k) - above * math.log(k)
    return 2 * above * (k - 1) * math.exp(log_pmf) / n


def automatic_k(n: int) -> int:
    """``optimal_k(n)`` within 3..10: two bins cannot show a U, and more than ten add only noise."""
    recipe = Recipe(L2.name, "auto", 1_000_000, 0)
    rule = BinRule(recipe, 0.05, L2.thresholds["average"], "largest", 3, 12)
    return min(rule.optimal_k(n), 10) if n else 3
