"""Pre-ranks, against their definitions and SciPy."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from support import assert_flat, calibrated, real_pair


def band_depth(x):
    pairs = [
        (np.minimum(a, b) <= x) & (x <= np.maximum(a, b)) for a, b in itertools.combinations(x, 2)
    ]
    return np.sum(pairs, axis=0).mean(axis=1)


def tree_lengths(x):
    # SciPy takes a distance of 0 for no edge, so every edge gets 1 more.
    others = (np.delete(x, i, axis=0) for i in range(len(x)))
    return [minimum_spanning_tree(np.triu(cdist(y, y) + 1, 1)).sum() - (len(y) - 1) for y in others]


DEFINITIONS = {
    "multivariate": lambda x: (x[None] <= x[:, None]).all(axis=2).sum(axis=1),
    "average": lambda x: stats.rankdata(x, axis=0).mean(axis=1),
    "band_depth": band_depth,
    "mst": tree_lengths,
}


def pooled(forecast, obs):
    return np.concatenate([forecast.transpose(..., "member"), obs.values[..., None]], axis=-1)


@pytest.mark.parametrize("method", DEFINITIONS)
@pytest.mark.parametrize(("members", "components"), [(1, 2), (2, 1), (7, 3), (4, 300)])
def test_the_definition_with_ties(method, members, components):
    forecast, obs = calibrated(members=members, rain=True, time=8, x=components)
    found = pooled(*forecast.rankhist.preranks(obs, over="x", method=method))
    expected = [DEFINITIONS[method](case.T) for case in pooled(forecast, obs)]
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("method", [*DEFINITIONS, DEFINITIONS["average"]])
def test_masked_components_and_absent_members_are_left_out(method):
    forecast, obs = calibrated(members=6, time=4, x=5)
    rest = pooled(*forecast[:, 2:, 1:].rankhist.preranks(obs[:, 2:], over="x", method=method))
    obs[:, 0], forecast[:, 1, 3], forecast[:, :, 0] = np.nan, np.nan, np.nan
    obs[2], forecast[3] = np.nan, np.nan
    found = pooled(*forecast.rankhist.preranks(obs, over="x", method=method))
    np.testing.assert_array_equal(found[:2, 1:], rest[:2])
    assert np.isnan(found[:, 0]).all()
    assert np.isnan(found[2:]).all()


@pytest.mark.parametrize("method", DEFINITIONS)
def test_equal_vectors_tie_exactly(method):
    forecast, obs = calibrated(members=20, time=100, x=9)
    forecast[..., 3] = obs
    members, observed = forecast.rankhist.preranks(obs, over="x", method=method)
    np.testing.assert_array_equal(members[:, 3], observed)


@pytest.mark.parametrize("method", DEFINITIONS)
def test_wrong_correlation_is_flat_point_by_point_and_caught_here(method):
    own, own_obs = calibrated(0, 10, time=1500, x=10)
    common, common_obs = calibrated(1, 10, time=1500)
    obs = 0.6 * own_obs + 0.8 * common_obs
    for forecast, is_calibrated in ((0.6 * own + 0.8 * common, True), (own, False)):
        assert_flat(forecast[:, 0].rankhist.histogram(obs[:, 0]))
        members, observed = forecast.rankhist.preranks(obs, over="x", method=method)
        pvalue = members.rankhist.histogram(observed).rankhist.test(method="asymptotic").pvalue
        assert pvalue > 1e-3 if is_calibrated else pvalue < 1e-9


def test_several_dims_in_any_order_and_a_broadcast_observation():
    forecast, obs = calibrated()
    expected = forecast.stack(x=["lat", "lon"]).rankhist.preranks(
        obs.stack(x=["lat", "lon"]), over="x"
    )
    found = forecast.transpose("lon", "member", "time", "lat").rankhist.preranks(
        obs.T, over=["lat", "lon"]
    )
    np.testing.assert_array_equal(pooled(*found), pooled(*expected))
    for thin in (obs.isel(lon=0, drop=True), obs.isel(time=0, drop=True)):
        both = [forecast.rankhist.preranks(o, over="lon") for o in (thin, thin.broadcast_like(obs))]
        np.testing.assert_array_equal(pooled(*both[0]), pooled(*both[1]))


def test_weeks_of_frankfurt_rain():
    weeks = [
        side.coarsen(time=7, boundary="trim").construct(time=("week", "day"))
        for side in real_pair("frankfurt_ecmwf_rain.nc")
    ]
    members, observed = weeks[0].rankhist.preranks(weeks[1], over="day")
    dtype = "f4" if np.float32 in (weeks[0].dtype, weeks[1].dtype) else "f8"
    expected = stats.rankdata(pooled(*weeks).astype(dtype), axis=2).mean(axis=1)
    np.testing.assert_allclose(pooled(members, observed), expected)
    xr.testing.assert_equal(members.member, weeks[0].member)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"over": "lon", "method": "energy"}, "'band_depth'"),
        ({"over": "member"}, "member dim"),
        ({"over": "x"}, "which the data lack"),
        ({"over": []}, "over must name"),
        ({"over": "lon", "method": np.sum}, "one number for each vector"),
    ],
)
def test_errors_name_their_cause(options, cause):
    forecast, obs = calibrated()
    with pytest.raises(ValueError, match=cause):
        forecast.rankhist.preranks(obs, **options)
