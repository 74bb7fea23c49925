"""The band of the bars holds where there are too many cases to tune its level."""

import numpy as np
import pytest

from xr_rankhist._stats.bands import bar_band


@pytest.mark.parametrize(("n", "k"), [(4 * 10**6, 26), (10**9, 10)])
def test_any_bar_leaves_the_band_in_alpha_of_all_trials(n, k):
    low, high = bar_band(n, k, 0.05, True)
    counts = np.random.default_rng(0).multinomial(n, np.full(k, 1 / k), 20_000)
    assert ((counts < low) | (counts > high)).any(axis=1).mean() == pytest.approx(0.049, abs=0.005)
