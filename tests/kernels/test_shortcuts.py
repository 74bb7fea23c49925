"""Kernels that spare work, against the plain way to the same result."""

import numpy as np
import pytest
from scipy import ndimage

from xr_rankhist import _kernels
from xr_rankhist._arrays.tallies import Rules
from xr_rankhist._stats import components, histograms
from xr_rankhist._stats.nulls import DEFAULT_RECIPE


@pytest.mark.parametrize("members", [1, 4, 25, 1023, 1024, 2047, 2048])
@pytest.mark.parametrize("odd", [0, 0.1, 0.9])
@pytest.mark.parametrize("strict", [False, True])
def test_drawing_only_where_needed_gives_the_bins_of_drawing_everywhere(members, odd, strict):
    rng, size = np.random.default_rng(0), 10_007
    rules = Rules(members, skipna=not strict, drop_all_tied=strict)
    below = rng.integers(0, members + 1, size)
    equal = rng.integers(0, members - below + 1) * (rng.random(size) < odd)
    above = members - below - equal
    above -= rng.integers(0, above + 1) * (rng.random(size) < odd / 4)
    tallies = (below | equal << rules.bits | above << 2 * rules.bits).astype(rules.dtype)
    tallies[rng.random(size) < 0.1] = 0
    keys = rng.integers(0, 2**64, size, np.uint64)
    for k in {1, 2, 3, 7, members // 2 or 1, members // 5 or 1, members, members + 1, members + 2}:
        found, expected = np.empty((2, size), np.int32)
        rules.bin(tallies, lambda: keys, k, found)
        _kernels.binning.random_bins(tallies, rules.arguments, keys, k, expected)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("k", [2, 3, 26])
@pytest.mark.parametrize(
    ("sizes", "dtype"), [([30], np.uint8), ([0, 1, 7, 30], np.float64), ([10**12], np.int64)]
)
def test_sums_from_one_pass_give_the_default_test(k, sizes, dtype):
    rng = np.random.default_rng(0)
    counts = rng.multinomial(rng.choice(sizes, 3000), np.full(k, 1 / k)).astype(dtype)
    n, squares, slope, _ = components.weigh(np.hstack([counts[:, :2], counts]), k)
    expected = histograms.uniformity_tests(counts, DEFAULT_RECIPE, None).T
    np.testing.assert_array_equal([n, *histograms.l2_tests(n, squares, k)], expected[:3])
    np.testing.assert_array_equal(slope, counts @ (k * np.arange(k) - k * (k - 1) // 2))


def test_interpolation_is_that_of_scipy():
    rng = np.random.default_rng(0)
    table, at, found = rng.normal(size=(5, 7)), rng.uniform(-2, 9, (2, 500)), np.empty(500)
    at[:, :4] = [[0, 4, np.inf, -np.inf], [6, 0, -np.inf, np.inf]]
    _kernels.tables.interpolate(table, *at, found)
    expected = ndimage.map_coordinates(table, at.clip(0, [[4], [6]]), order=1, mode="nearest")
    np.testing.assert_allclose(found, expected, atol=1e-14)
