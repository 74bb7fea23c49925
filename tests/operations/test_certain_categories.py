"""A category that was certain and occurred has no rank of its own, as if all members were tied."""

import numpy as np
import pytest
import xarray as xr


@pytest.mark.parametrize(("drop", "expected"), [(False, [1.5, 1.5]), (True, [1, 1])])
def test_drop_all_tied_leaves_out_only_what_was_certain_and_occurred(drop, expected):
    chances = xr.DataArray([[1, 0], [1, 0], [0.5, 0.5]], dims=("case", "class"))
    obs = xr.DataArray([0, 1, 0], dims="case")
    options = {"category_dim": "class", "randomize": False, "drop_all_tied": drop}
    np.testing.assert_allclose(chances.rankhist.histogram(obs, 2, **options), expected)
