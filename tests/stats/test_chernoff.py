"""The bounds for gross miscalibration, against the exact distribution of independent cases."""

import numpy as np
import pytest
from support import all_histograms, plain_distance

from xr_rankhist._stats import chernoff
from xr_rankhist._stats.covariance import contrasts


def tails(values, chances):
    return (values >= values[:, None] - 1e-9) @ chances


@pytest.mark.parametrize(("n", "k"), [(5, 8), (12, 4), (30, 3)])
def test_they_lie_above_the_exact_p_values_and_reach_them_at_the_extreme(n, k):
    counts, chances = all_histograms(n, np.full(k, 1 / k))
    l2, means = plain_distance(counts, "l2"), contrasts(k) @ counts.T / n
    pairs = [(chernoff.of_distance(l2, n, k), tails(l2, chances))]
    for bounds, row in zip(chernoff.of_contrasts(means, n, k), means, strict=True):
        pairs.append(
            (bounds, (2 * np.minimum(tails(row, chances), tails(-row, chances))).clip(0, 1))
        )
    for bounds, exact in pairs:
        assert (bounds >= exact * (1 - 1e-3)).all()
        np.testing.assert_allclose(bounds.min(), exact.min(), rtol=1e-3)


def test_a_critical_value_is_lowered_to_where_the_bound_is_alpha():
    found = chernoff.lowered(np.array([0.1, 50, np.nan]), np.full(3, 6.0), 10, 0.05)
    np.testing.assert_array_equal(found[[0, 2]], [0.1, np.nan])
    np.testing.assert_allclose(chernoff.of_distance(found[1], 6, 10), 0.05)
