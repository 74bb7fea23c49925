"""The package's functions of n and k, which need no data."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xr_rankhist._checks import fits_in_memory, level, whole_number
from xr_rankhist._limits import MAX_BINS, MAX_CASES, MAX_COMBINATIONS
from xr_rankhist._operations.docstrings import inherits_parameters
from xr_rankhist._stats.alternatives import Cdf, as_cdf, bin_probabilities
from xr_rankhist._stats.bin_numbers import BinRule
from xr_rankhist._stats.nulls import Recipe

Sizes = ArrayLike | xr.DataArray

_LIMITS = {"n": MAX_CASES, "k": MAX_BINS}


def critical_value(
    n: Sizes,
    k: Sizes,
    *,
    alpha: float = 0.05,
    distance: str = "l2",
    method: str = "auto",
    n_samples: int = 1_000_000,
    seed: int | None = 0,
) -> Any:
    """The distance from flat beyond which a histogram of n cases in k bins is rejected.

    It is the smallest c with P(D > c) <= alpha for a calibrated forecast and independent cases.

    Parameters
    ----------
    n : int, array or DataArray
        The number of independent cases in the histogram. A NaN in an array gives NaN.
    k : int, array or DataArray
        The number of bins. It is broadcast against ``n``, and a NaN in an array gives NaN.
    alpha : float
        The significance level of the test.
    distance : {"l2", "l1", "kl"}
        The measure D of the distance from flat. With bar heights h that are 1 when flat, it is the
        mean over the bins of (h - 1)^2, of abs(h - 1) or of h log h. For "l2", n D is Pearson's
        chi-square statistic.
    method : {"auto", "exact", "monte-carlo", "asymptotic"}
        How the null distribution of D is found for independent cases. "auto" is exact where that is
        cheap, uses the chi-square limit where that is accurate, and simulates otherwise. "l1" has
        no chi-square limit, and so cannot be "asymptotic".
    n_samples : int
        The number of histograms that are drawn if the distribution of D is simulated.
    seed : int or None
        The seed of that simulation; None picks a new one.

    Returns
    -------
    float, array or DataArray
        The critical value: a float if ``n`` and ``k`` are numbers, and otherwise an array of the
        same kind as theirs.

    Examples
    --------
    >>> import xr_rankhist
    >>> xr_rankhist.critical_value(100, [5, 10])
    array([0.095, 0.168])
    """
    recipe, alpha = Recipe.checked(distance, method, n_samples, seed), level(alpha)
    attrs = {"long_name": f"critical {recipe.distance.long_name}", "alpha": alpha, **recipe.attrs}
    return _broadcast(partial(_critical, recipe, alpha), "critical_value", attrs, n=n, k=k)


@inherits_parameters(critical_value)
def false_reject_probability(
    n: Sizes,
    k: Sizes,
    *,
    distance: str = "l2",
    threshold: float | str = "average",
    method: str = "auto",
    n_samples: int = 1_000_000,
    seed: int | None = 0,
) -> Any:
    """The probability that the histogram of a calibrated forecast does not look flat.

    It is P(D > threshold), for a viewer who rejects every histogram whose distance D from flat
    exceeds the threshold.

    Parameters
    ----------
    threshold : float or {"pessimist", "average", "optimist"}
        The distance beyond which a viewer calls a histogram not flat. The names stand for the
        values in Table 1 of Heinrich (arXiv:2005.09018), which are 0.05, 0.1 and 0.2 for "l2".
        :func:`xr_rankhist.study.thresholds` finds your own.

    Returns
    -------
    float, array or DataArray
        The probability: a float if ``n`` and ``k`` are numbers, and otherwise an array of the same
        kind as theirs.

    Examples
    --------
    >>> import xr_rankhist
    >>> round(xr_rankhist.false_reject_probability(100, 10), 3)
    0.341
    """
    recipe = Recipe.checked(distance, method, n_samples, seed)
    return _rejections(n, k, "uniform", recipe, threshold, "false_reject_probability")


@inherits_parameters(false_reject_probability)
def rejection_probability(
    n: Sizes,
    k: Sizes,
    alternative: str | Cdf,
    *,
    distance: str = "l2",
    threshold: float | str = "average",
    method: str = "auto",
    n_samples: int = 1_000_000,
    seed: int | None = 0,
) -> Any:
    """The probability that a viewer rejects the histogram of a given miscalibrated forecast.

    It is P(D > threshold) when the transformed ranks follow the distribution ``alternative``.

    Parameters
    ----------
    alternative : {"uniform", "sloped", "u-shaped"}, callable or SciPy distribution
        The distribution of the transformed ranks. "sloped" has a density that rises from 2/3 to
        4/3, and "u-shaped" has the density 3 (x - 1/2)^2 + 3/4. A callable must be a cumulative
        distribution function on [0, 1].
    method : {"auto", "exact", "monte-carlo", "asymptotic"}
        How the distribution of D is found. Unless all bins are equally likely, "auto" simulates it
        and "asymptotic" is an error.

    Returns
    -------
    float, array or DataArray
        The probability: a float if ``n`` and ``k`` are numbers, and otherwise an array of the same
        kind as theirs.

    Examples
    --------
    >>> import xr_rankhist
    >>> round(xr_rankhist.rejection_probability(100, 5, "u-shaped", method="exact"), 2)
    0.28
    """
    recipe = Recipe.checked(distance, method, n_samples, seed)
    return _rejections(n, k, alternative, recipe, threshold, "rejection_probability")


@inherits_parameters(false_reject_probability)
def optimal_k(
    n: Sizes,
    *,
    alpha: float = 0.05,
    distance: str = "l2",
    threshold: float | str = "average",
    rule: str = "largest",
    k_min: int = 2,
    k_max: int = 12,
    method: str = "auto",
    n_samples: int = 1_000_000,
    seed: int | None = 0,
) -> Any:
    """The number of bins at which judging a histogram by eye is like a test at level ``alpha``.

    With more bins, sampling noise makes the histogram of a calibrated forecast look uneven too
    often. With fewer, miscalibration is harder to see.

    Parameters
    ----------
    alpha : float
        The accepted probability that a viewer rejects a calibrated forecast.
    rule : {"largest", "closest"}
        "largest" takes the largest k whose false-reject probability is at most ``alpha``, or
        ``k_min`` if there is none. "closest" takes the k whose critical value is nearest to the
        threshold, and the smaller k if two are equally near.
    k_min : int
        The smallest number of bins to choose from.
    k_max : int
        The largest number of bins to choose from.

    Returns
    -------
    int, array or DataArray
        The number of bins: an int if ``n`` is a number, and otherwise an array of the same kind as
        ``n``. An array of floats gives floats, so that it can hold NaN.

    References
    ----------
    C. Heinrich, "On the number of bins in a rank histogram", arXiv:2005.09018.

    Examples
    --------
    >>> import xr_rankhist
    >>> xr_rankhist.optimal_k(100, alpha=0.1)
    6
    >>> xr_rankhist.optimal_k([50, 100, 200])
    array([ 2,  5, 12])
    """
    recipe = Recipe.checked(distance, method, n_samples, seed)
    chosen = BinRule.checked(recipe, alpha, threshold, rule, k_min, k_max)
    return _broadcast(chosen.optimal_k, "optimal_k", chosen.attrs, whole=True, n=n)


def _critical(recipe: Recipe, alpha: float, n: int, k: int) -> float:
    return recipe.distribution(n, k).critical_value(alpha)


def _exceeds(recipe: Recipe, cdf: Cdf, threshold: float, n: int, k: int) -> float:
    return recipe.distribution(n, k, bin_probabilities(cdf, k)).exceeds(threshold)


def _rejections(
    n: Sizes, k: Sizes, alternative: Any, recipe: Recipe, threshold: Any, name: str
) -> Any:
    cdf, threshold = as_cdf(alternative), recipe.distance.threshold(threshold)
    attrs = {
        "long_name": name.replace("_", " "),
        "alternative": alternative if isinstance(alternative, str) else "custom",
        "threshold": threshold,
        **recipe.attrs,
    }
    return _broadcast(partial(_exceeds, recipe, cdf, threshold), name, attrs, n=n, k=k)


def _broadcast(
    function: Callable[..., float],
    name: str,
    attrs: dict[str, Any],
    whole: bool = False,
    **sizes: Any,
) -> Any:
    """``function`` of whole numbers, over scalars, arrays or DataArrays."""
    arrays = []
    for key, size in sizes.items():
        if not isinstance(size, xr.DataArray):
            size = np.asarray(size if np.ndim(size) else whole_number(size, key, 1, _LIMITS[key]))
        if size.dtype.kind not in "iuf":
            raise TypeError(f"{key} must hold whole numbers of at least 1, not {size.dtype}.")
        arrays.append(size)
    dtype = np.int64 if whole and arrays[0].dtype.kind != "f" else np.float64
    evaluate = partial(_evaluate, function, tuple(sizes), dtype)
    if not any(isinstance(array, xr.DataArray) for array in arrays):
        result = evaluate(*arrays)
        return result if result.ndim else result.item()
    if any(isinstance(array, np.ndarray) and array.ndim for array in arrays):
        raise TypeError(
            "A bare array cannot broadcast against a DataArray. Give it a dim: "
            "xr.DataArray(values, dims='k')."
        )
    result = xr.apply_ufunc(
        evaluate, *arrays, dask="parallelized", output_dtypes=[dtype], keep_attrs=True
    )
    result.name, result.attrs = None if name in result.coords else name, attrs
    return result


def _evaluate(
    function: Callable[..., float], keys: tuple[str, ...], dtype: type, *arrays: np.ndarray
) -> np.ndarray:
    """One call for each distinct combination, largest first so that a refusal comes at once."""
    cells = math.prod(np.broadcast_shapes(*(array.shape for array in arrays)))
    fits_in_memory(64 * cells, f"A table of {cells:,} values", "Ask for fewer, or chunk them.")
    for array in arrays:
        _require_few(np.unique(array).size, keys)
    if len(arrays) > 1 and cells == math.prod(array.size for array in arrays):  # a full table
        _require_few(math.prod(np.unique(array).size for array in arrays), keys)
    stacked = np.stack(np.broadcast_arrays(*arrays), axis=-1)
    known = ~np.isnan(stacked).any(axis=-1)
    distinct, inverse = np.unique(stacked[known], axis=0, return_inverse=True)
    _require_few(len(distinct), keys)
    combinations = [
        [whole_number(size, key, 1, _LIMITS[key]) for key, size in zip(keys, row, strict=True)]
        for row in distinct.tolist()
    ]
    results = np.array([function(*sizes) for sizes in combinations[::-1]])[::-1]
    out = np.full(known.shape, np.nan)
    out[known] = results[inverse.reshape(-1)]
    return out.astype(dtype)


def _require_few(combinations: int, keys: tuple[str, ...]) -> None:
    if combinations > MAX_COMBINATIONS:
        raise ValueError(
            f"Each distinct {' with '.join(keys)} needs a distribution of its own, and one call "
            f"finds at most {MAX_COMBINATIONS:,}; got {combinations:,}. Use a coarser grid."
        )
