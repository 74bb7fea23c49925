"""``lead_steps="auto"`` on ranks that persist for longer than any label says."""

import numpy as np
import pytest
import xarray as xr
from designs import persistent
from support import assert_at_most, no_compute

METHODS = ["test", "components", "optimal_k", "effect_size"]
CONSISTENT = 1


@pytest.mark.parametrize("errors", [{}, {"correlation": 0.8}, {"overlap": 5}], ids=str)
@pytest.mark.parametrize("options", [{}, {"anomalies": True, "climatology": "init"}], ids=len)
def test_a_calibrated_map_stays_clean(errors, options):
    forecast, obs = persistent(365, 1000, **errors)
    result = forecast.rankhist.verify(obs, dim="init", **options)
    assert (result.diagnosis != CONSISTENT).mean() <= 0.005
    assert_at_most(result.diagnosis_pvalue <= 0.05, 0.06)


def test_a_bias_is_still_found():
    forecast, obs = persistent(365, 300, correlation=0.8)
    assert ((forecast + 0.8).rankhist.verify(obs, dim="init").diagnosis == 3).mean() > 0.8


def test_most_independent_series_keep_their_exact_tests():
    forecast, obs = persistent(100, 500)
    found, exact = (forecast.rankhist.verify(obs, dim="init", lead_steps=n) for n in ("auto", 1))
    kept = found.n_effective == 100
    assert 0.88 < kept.mean() < 1
    xr.testing.assert_equal(*(each.drop_vars("diagnosis").where(kept) for each in (found, exact)))


@pytest.mark.parametrize(
    ("inits", "options"), [(49, {}), (200, {"lead_steps": 1}), (200, {"independent": True})]
)
def test_short_series_and_the_users_word_keep_the_exact_test(inits, options):
    forecast, obs = persistent(inits, 20, correlation=0.9)
    exact = forecast.rankhist.histogram(obs, dim="init").rankhist.test().pvalue
    by_init = forecast.rankhist.histogram(obs, dim=[])
    np.testing.assert_allclose(by_init.rankhist.test(dim="init", **options).pvalue, exact)
    np.testing.assert_allclose(forecast.rankhist.verify(obs, dim="init", **options).pvalue, exact)


@pytest.mark.parametrize("method", METHODS)
def test_each_series_gets_the_numbers_of_one_given_window(method):
    forecast, obs = persistent(100, 8, correlation=0.9)
    run = getattr(forecast.rankhist.histogram(obs, dim=[]).rankhist, method)
    found, given = run(dim="init"), [run(dim="init", lead_steps=n) for n in (2, 4, 8, 12)]
    assert not found.equals(run(dim="init", lead_steps=1))
    for cell in range(8):
        assert any(found.isel(cell=cell).equals(each.isel(cell=cell)) for each in given)


@pytest.mark.parametrize("by", [None, "init.season"])
def test_verify_agrees_with_the_counts_in_any_order_and_chunks(by):
    forecast, obs = persistent(365, 30, correlation=0.6)
    rng = np.random.default_rng(0)
    obs = obs.where(rng.random(obs.shape) < 0.9)
    forecast = forecast.isel(init=rng.permutation(365)[:340])
    result = forecast.rankhist.verify(obs, dim="init", by=by)
    counts = forecast.rankhist.histogram(obs, dim=[], by=by)
    names = ["pvalue", "n_effective"]
    xr.testing.assert_allclose(result[names], counts.rankhist.test(dim="init")[names])
    with no_compute():
        lazy = forecast.chunk(init=100, cell=7).rankhist.verify(obs, dim="init", by=by)
    xr.testing.assert_allclose(lazy.compute(), result)
