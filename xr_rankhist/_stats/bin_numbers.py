"""The number of bins at which the eye agrees with a formal test."""

import math
from dataclasses import dataclass
from typing import Any, Self

from xr_rankhist._checks import bin_number, choice, level
from xr_rankhist._stats.distances import L1, L2
from xr_rankhist._stats.laws import Recipe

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
        k_min, k_max = bin_number(k_min, "k_min"), bin_number(k_max, "k_max")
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
            return next((k for k in candidates if self._rarely_rejects(n, k)), self.k_min)
        monotone = n >= self.k_max * (250 if self.recipe.distance is L1 else 25)
        if monotone and self._proven_rare(n, self.k_max):
            return self.k_max
        gaps = {}
        for k in candidates:
            critical = self.recipe.law(n, k).critical_value(self.alpha)
            gaps[k] = round(abs(critical - self.threshold), 14)
            if monotone and critical <= self.threshold:
                break
        return min(sorted(gaps), key=gaps.__getitem__)

    def _rarely_rejects(self, n: int, k: int) -> bool:
        proven = self._proven_rare(n, k)
        if proven is None:
            return self.recipe.law(n, k).exceeds(self.threshold) <= self.alpha
        return proven

    def _proven_rare(self, n: int, k: int) -> bool | None:
        """Whether P(D > threshold) <= alpha, if Cantelli's inequality for L2 settles that."""
        if self.recipe.method != "auto":
            return None
        margin = self.recipe.distance.as_l2(min(self.threshold, 100)) - (k - 1) / n
        sd = math.sqrt(2 * (k - 1) * (n - 1) / n**3)
        odds = math.sqrt(self.alpha / (1 - self.alpha))
        if margin > sd / odds + 1e-12:
            return True
        return False if self.recipe.distance is L2 and -margin > sd * odds + 1e-12 else None


def automatic_k(n: int) -> int:
    """``optimal_k(n)`` within 3..10: two bins cannot show a U, and more than ten add only noise."""
    recipe = Recipe(L2.name, "auto", 1_000_000, 0)
    rule = BinRule(recipe, 0.05, L2.thresholds["average"], "largest", 3, 12)
    return min(rule.optimal_k(n), 10) if n else 3
