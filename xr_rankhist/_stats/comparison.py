"""The difference between the effect sizes of two systems, paired by initialization.

Each effect is a smooth function of a histogram's slope and convexity. Its gradient turns the
residual of each initialization into that initialization's share of the estimate's error. The shares
of the two systems largely cancel, since both are verified against the same weather.
"""

import numpy as np
import scipy

from xr_rankhist._stats.covariance import Series, contrasts
from xr_rankhist._stats.effects import Model

EFFECTS = ("bias_difference", "spread_ratio_quotient")
FIELDS = (*(name + end for name in EFFECTS for end in ("", "_low", "_high", "_pvalue")), "n_inits")

_STEP = 0.01


def of_effects(both: Series, models: tuple[Model, Model], alpha: float) -> np.ndarray:
    """The ``FIELDS`` as columns, from the bins of the two systems side by side."""
    sides = _sides(both, models[0].k)
    with np.errstate(all="ignore"):
        (ours, errors), (theirs, other_errors) = map(_linearised, sides, models)
        gap, shares = ours - theirs, errors - other_errors
        error, dof = np.sqrt(both.variance(np.nan_to_num(shares))), both.sums.dof[:, None]
        error = np.where(np.isfinite(gap) & np.isfinite(shares).all(axis=1), error, np.nan)
        reach = scipy.special.stdtrit(dof, 1 - alpha / 2) * error
        score = np.where(gap == 0, 0 * error, np.abs(gap) / error)
        table = np.stack([gap, gap - reach, gap + reach, 2 * scipy.special.stdtr(dof, -score)], -1)
        table[:, 1, :3] = np.exp(table[:, 1, :3])
    return np.column_stack([table.reshape(len(table), -1), both.sums.inits])


def of_bars(both: Series, alpha: float) -> np.ndarray:
    """The heights of each system's bars, and the simultaneous margin of their differences."""
    k = both.counts.shape[2] // 2
    ours, theirs = _sides(both, k)
    with np.errstate(all="ignore"):
        heights = [k * side.pooled / side.sums.total[:, None] for side in (ours, theirs)]
        error = k * np.sqrt(both.variance(ours.residuals - theirs.residuals))
    return np.hstack(
        [*heights, scipy.special.stdtrit(both.sums.dof[:, None], 1 - alpha / 2 / k) * error]
    )


def _sides(both: Series, k: int) -> list[Series]:
    return [Series(counts, both.window) for counts in np.split(both.counts, [k], axis=2)]


def _linearised(series: Series, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The bias and the log of the spread ratio, on (series, effect) and (series, init, effect)."""

    def effects(shape: np.ndarray) -> np.ndarray:
        bias, spread = model.estimate(*shape.T)
        return np.column_stack([bias, np.log(spread)])

    shapes = contrasts(model.k).T
    shape = series.pooled @ shapes / series.pooled.sum(axis=1, keepdims=True)
    slopes = [
        (effects(shape + step) - effects(shape - step)) / 2 / _STEP for step in _STEP * np.eye(2)
    ]
    return effects(shape), series.residuals @ shapes @ np.stack(slopes, axis=1)
