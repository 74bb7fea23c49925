"""The null distribution of a distance for n cases in k bins, by any method."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xr_rankhist import _kernels
from xr_rankhist._arrays.hashing import seed_key
from xr_rankhist._checks import choice, fits_in_memory, resolve_seed, whole_number
from xr_rankhist._kernels.splitmix import GOLDEN_STEP
from xr_rankhist._limits import MAX_DRAWS, MAX_SAMPLES, MAX_TESTED_BINS
from xr_rankhist._stats import exact
from xr_rankhist._stats.cache import DISTRIBUTIONS
from xr_rankhist._stats.distances import DISTANCES, L2, Distance, named

METHODS = ("auto", "exact", "monte-carlo", "asymptotic")

# An alias table resolves probabilities to about 2**-31, so wider rows would add nothing.
_DIGITS = 10


@dataclass(frozen=True)
class Tabulated:
    """The values that D takes, ascending, and the chance of each or a larger one.

    ``tails`` has one more entry, for what lies beyond the last value. ``samples`` is 0
    for an exact distribution; a simulated one has the tails as numbers of samples.
    """

    values: np.ndarray
    tails: np.ndarray
    samples: int
    tolerance: float

    @property
    def nbytes(self) -> int:
        """The memory that the table takes."""
        return self.values.nbytes + self.tails.nbytes

    def pvalue(self, statistic: np.ndarray) -> np.ndarray:
        """P(D >= statistic)."""
        return self._as_pvalues(self.tails[np.searchsorted(self.values, statistic)])

    def exceeds(self, threshold: float) -> float:
        """P(D > threshold)."""
        edge = threshold * (1 + 2 * self.tolerance)
        tail = self.tails[np.searchsorted(self.values, edge, side="right")]
        return float(tail) / max(self.samples, 1)

    def critical_value(self, alpha: float) -> float:
        """The smallest c with P(D > c) <= alpha."""
        pvalues = self._as_pvalues(self.tails)
        above = np.flatnonzero(pvalues[1:] <= alpha)
        if not above.size:
            raise ValueError(
                f"alpha={alpha:g} is below {pvalues[-1]:.2g}, the smallest p-value that this "
                "method resolves, so nothing could be rejected. Raise alpha, raise n_samples "
                "for Monte Carlo, or use method='asymptotic'."
            )
        return float(self.values[above[0]])

    def _as_pvalues(self, tails: np.ndarray) -> np.ndarray:
        """A simulated p-value counts the histogram under test as one more sample."""
        return (tails + 1.0) / (self.samples + 1) if self.samples else tails


@dataclass(frozen=True)
class ChiSquareLimit:
    """The limit in which ``factor`` times D is chi-square."""

    factor: float
    dof: int

    def pvalue(self, statistic: np.ndarray) -> np.ndarray:
        """P(D >= statistic)."""
        from scipy.special import chdtrc

        return chdtrc(self.dof, self.factor * statistic)

    def exceeds(self, threshold: float) -> float:
        """P(D > threshold)."""
        return float(self.pvalue(np.asarray(threshold)))

    def critical_value(self, alpha: float) -> float:
        """The c with P(D > c) = alpha."""
        from scipy.special import chdtri

        return float(chdtri(self.dof, alpha)) / self.factor


@dataclass(frozen=True)
class Recipe:
    """How to find the distribution of a distance. Small and plain, to travel in a dask graph."""

    distance_name: str
    method: str
    n_samples: int
    seed: int

    @classmethod
    def checked(cls, distance: Any, method: Any, n_samples: Any, seed: Any) -> Self:
        """A recipe from a user's arguments."""
        chosen = named(distance)
        if choice(method, "method", METHODS) == "asymptotic" and not chosen.chi_square_factor:
            raise ValueError(
                f"method='asymptotic' is valid for 'l2' and 'kl'; {distance!r} has no chi-square "
                "limit. Use 'auto', 'exact' or 'monte-carlo'."
            )
        n_samples = whole_number(n_samples, "n_samples", high=MAX_SAMPLES)
        fits_in_memory(64 * n_samples, f"n_samples={n_samples:,}", "Use fewer samples.")
        return cls(chosen.name, method, n_samples, resolve_seed(seed))

    @property
    def distance(self) -> Distance:
        """The distance whose distribution this gives."""
        return DISTANCES[self.distance_name]

    @property
    def attrs(self) -> dict[str, Any]:
        """The recipe as the attrs of a result."""
        options = {"method": self.method, "n_samples": self.n_samples, "seed": self.seed}
        return {"distance": self.distance_name, **options}

    def method_for(self, n: int, k: int, uniform: bool = True) -> str:
        """The method for n cases in k bins, or an error if the one asked for is not valid."""
        if k == 1:
            return "exact"
        if self.method == "auto":
            if uniform and exact.is_cheap(n, k, self.distance):
                return "exact"
            if uniform and self.distance.chi_square_factor and n >= limit_from(k, self.distance):
                return "asymptotic"
            return "monte-carlo"
        if self.method == "exact" and not exact.is_in_reach(n, k, self.distance, uniform):
            raise ValueError(
                f"method='exact' does not reach n = {n:,}, k = {k:,} for {self.distance_name!r}. "
                f"Use method='monte-carlo' or 'auto'. {exact.REACH}"
            )
        if self.method == "asymptotic" and not uniform:
            raise ValueError(
                "method='asymptotic' holds for the uniform distribution only. "
                "Use 'auto', 'exact' or 'monte-carlo'."
            )
        return self.method

    def draws(self, n: int, k: int) -> int:
        """The work of the distribution, in draws. An exact one counts as a default simulation."""
        samples = {"monte-carlo": self.n_samples, "exact": DEFAULT_RECIPE.n_samples}
        return k * samples.get(self.method_for(n, k), 0)

    def distribution(
        self, n: int, k: int, probabilities: np.ndarray | None = None
    ) -> Tabulated | ChiSquareLimit:
        """The distribution of D when the bins have these probabilities; None means equal ones."""
        uniform, distance = probabilities is None, self.distance
        method = self.method_for(n, k, uniform)
        if method == "asymptotic" and distance.chi_square_factor:
            return ChiSquareLimit(n * distance.chi_square_factor, k - 1)
        if method == "monte-carlo" and (k > MAX_TESTED_BINS or k * self.n_samples > MAX_DRAWS):
            raise ValueError(
                f"The distribution for n = {n:,} cases in k = {k:,} bins must be simulated, which "
                f"reaches k = {MAX_TESTED_BINS:,} and k times n_samples = {MAX_DRAWS:,}. Use fewer "
                f"bins, as with .rankhist.rebin(k), or fewer samples than {self.n_samples:,}."
            )

        def compute() -> Tabulated:
            shares = np.ones(k) if probabilities is None else probabilities
            if method == "exact":
                return _exact(*exact.distribution(n, shares, distance, uniform), distance)
            sample = sample_distances(n, shares, distance, self.n_samples, self.seed)
            return _simulated(*sample, distance)

        simulation = (self.n_samples, self.seed) if method == "monte-carlo" else None
        alternative = None if probabilities is None else probabilities.tobytes()
        return DISTRIBUTIONS.get((n, k, distance.name, simulation, alternative), compute)


# The defaults of test(), with which verify() and the plots must agree.
DEFAULT_RECIPE = Recipe(L2.name, "auto", 100_000, 0)


def limit_from(k: int, distance: Distance) -> float:
    """The n from which the chi-square limit is as accurate as the default simulation.

    With few bins the atoms of D are large. With many, KL exceeds its limit by about
    k^1.5 / n standard deviations.
    """
    return max(40_000 / k, 100 * k ** (1 if distance is L2 else 1.5))


def _atoms(ordered: np.ndarray, distance: Distance) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, each raised above its own rounding, and where each begins and ends."""
    jumps = np.flatnonzero(ordered[1:] > ordered[:-1] * (1 + 2 * distance.tolerance)) + 1
    bounds = np.concatenate([[0], jumps, [ordered.size]])
    return ordered[bounds[1:] - 1] * (1 + distance.tolerance), bounds


def _exact(values: np.ndarray, mass: np.ndarray, dropped: float, distance: Distance) -> Tabulated:
    order = np.argsort(values)
    atoms, bounds = _atoms(values[order], distance)
    tails = np.cumsum(np.append(mass[order], dropped)[::-1])[::-1][bounds]
    tails /= tails[0]
    # To 13 digits, so that a tail of exactly alpha compares equal to it.
    scale = 10.0 ** (12 - np.floor(np.log10(tails.clip(1e-9))))
    tails = np.where(tails > 1e-9, np.round(tails * scale) / scale, tails)
    return Tabulated(atoms, tails, 0, distance.tolerance)


def _simulated(values: np.ndarray, frequencies: np.ndarray, distance: Distance) -> Tabulated:
    atoms, bounds = _atoms(values, distance)
    samples = int(frequencies.sum())
    exceedances = samples - np.append(0, frequencies.cumsum())[bounds]
    return Tabulated(
        atoms, exceedances.astype(np.min_scalar_type(samples)), samples, distance.tolerance
    )


# Frozen, because a seed keeps its draws.
def sample_distances(
    n: int, probabilities: np.ndarray, distance: Distance, samples: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The values of D in ``samples`` histograms of n cases, ascending, and how often each came.

    Each bin takes a binomial share of the cases that are left, so the cost is set by the
    bins and samples and not by n.
    """
    k = len(probabilities)
    left, drawn = np.full(samples, n, np.int64), np.empty(samples, np.int64)
    totals = np.zeros(samples)
    for position, share in enumerate(exact.conditional_shares(probabilities).tolist()):
        key = np.uint64(seed_key(seed, f"monte-carlo bin {position}"))
        _draw(left, share, key, drawn)
        fewest, most = int(drawn.min()), int(drawn.max())
        if most - fewest < samples:
            terms = distance.term(np.arange(fewest, most + 1, dtype=np.float64), n, k)
            _kernels.sampling.add_terms(drawn, terms, fewest, left, totals)
        else:
            left -= drawn
            totals += distance.term(drawn.astype(np.float64), n, k)
    if not distance.tolerance and totals.max() < 4 * samples:  # small whole numbers need no sort
        frequencies = np.bincount(totals.astype(np.int64))
        distinct = np.flatnonzero(frequencies)
        return distance.scale(distinct.astype(np.float64), n, k), frequencies[distinct]
    distinct, frequencies = np.unique(totals, return_counts=True)
    return distance.scale(distinct, n, k), frequencies


def _draw(left: np.ndarray, share: float, key: np.uint64, out: np.ndarray) -> None:
    """Binomial draws, from tables where those cost less to build than they save."""
    if share in (0, 1):
        np.multiply(left, int(share), out=out)
        return
    fewest, most = int(left.min()), int(left.max())
    if most < 2**31 and 2 * (most - fewest + 1) * exact.window(most, share, _DIGITS) <= left.size:
        pmfs, first = exact.binomial_rows(np.arange(fewest, most + 1), share, _DIGITS)
        table = np.empty((*pmfs.shape, 3), np.int32)
        _kernels.sampling.build_aliases(pmfs, first, table)
        _kernels.sampling.draw_from_aliases(left, fewest, table, key, out)
    else:
        keys = np.arange(left.size, dtype=np.uint64)
        keys *= GOLDEN_STEP
        keys += key
        _kernels.sampling.draw_binomials(left, share, keys, out)
