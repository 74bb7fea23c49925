"""Counts that keep their starts, and counts that have lost them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from designs import Design, overlapping
from scipy import stats
from support import calibrated, messy, no_compute

import xr_rankhist
from xr_rankhist._operations.dependence import Dependence
from xr_rankhist._operations.summary import summarize

METHODS = ["test", "components", "optimal_k", "effect_size"]


def field(starts=24, **options):
    """Histograms on (trial, init, bin) of a correlated field."""
    return Design(starts, **options).counts(3)


def call(counts, method, **options):
    return getattr(counts.rankhist, method)(**options)


@pytest.mark.parametrize("method", METHODS)
def test_independent_single_cases_keep_their_exact_numbers(method):
    forecast, obs = messy(time=40, cell=6)
    by_start = forecast.rankhist.histogram(obs, dim=[])
    pooled = forecast.rankhist.histogram(obs, dim="time")
    xr.testing.assert_allclose(call(by_start, method, dim="time"), call(pooled, method))


@pytest.mark.parametrize("distance", ["l2", "l1", "kl"])
def test_each_distance_keeps_its_statistic_and_agrees_with_its_critical_value(distance):
    counts = Design(24, spread=0.85).counts(60)
    found = counts.rankhist.test(distance, dim="init")
    xr.testing.assert_allclose(found.statistic, counts.sum("init").rankhist.distance(distance))
    assert 5 < found.reject.sum() < 55
    xr.testing.assert_equal(found.reject, found.statistic > found.critical_value)


def test_two_bins_give_students_t():
    low = np.random.default_rng(0).integers(10, 95, 12)
    counts = xr.DataArray(np.column_stack([low, 100 - low]), dims=("init", "bin"))
    found = counts.rankhist.test(dim="init")
    np.testing.assert_allclose(found.pvalue, stats.ttest_1samp(low, 50).pvalue, rtol=0.1)
    share = low.mean() / 100
    variance = (low / 100).var(ddof=1) / 12
    np.testing.assert_allclose(found.n_effective, 1 + share * (1 - share) / variance)


def test_the_slope_is_its_mean_over_its_root_mean_square():
    counts = field()[0]
    z = (counts.values - counts.values.mean()) @ (np.arange(10) - 4.5)
    score = z.mean() / np.sqrt((z**2).mean() / 24)
    found = counts.rankhist.components(dim="init").sel(component="slope")
    np.testing.assert_allclose(found.score, score)


def test_where_starts_overlap_a_score_is_students_t():
    found = field().rankhist.components(dim="init", lead_steps=2)
    pairs = 3 * 24 - 2
    np.testing.assert_allclose(found.pvalue, 2 * stats.t.sf(abs(found.score), 23 * 24 / pairs))


def test_the_slope_of_many_cells_gets_the_ordinary_t_test():
    counts = xr.DataArray(np.random.default_rng(0).multinomial(999, [0.5, 0.5], (20, 12)))
    counts = counts.rename(dim_1="init", dim_2="bin")
    found = counts.rankhist.components(dim="init").pvalue.sel(component="slope")
    expected = stats.ttest_1samp(counts[..., 1].values, 499.5, axis=1).pvalue
    np.testing.assert_allclose(found, expected, rtol=0.03)


def test_the_effective_n_runs_from_the_starts_to_the_cases():
    for correlation, expected in ((0, 200 * 20), (1, 200)):
        found = field(200, correlation=correlation).rankhist.test(dim="init")
        assert (found.n == 200 * 20).all()
        np.testing.assert_allclose(found.n_effective, expected, rtol=0.1)


def test_the_eye_gets_the_effective_n():
    counts = field()
    size = counts.rankhist.test(dim="init").n_effective.round()
    np.testing.assert_array_equal(
        counts.rankhist.optimal_k(dim="init"), xr_rankhist.optimal_k(size)
    )


def test_the_scale_of_the_weights_does_not_matter():
    forecast, obs, options = Design(24, extra="area weights").draw(3)
    one, other = (
        forecast.rankhist.histogram(obs, dim="cell", weights=scale * options["weights"])
        .rankhist.test(dim="init")
        .drop_vars("n")
        for scale in (1e-9, 1e12)
    )
    xr.testing.assert_allclose(one, other)


def test_fractional_counts_are_tested_by_their_starts():
    forecast, obs, _ = Design(24, correlation=0.2, spread=0.5).draw(3)
    counts = forecast.rankhist.histogram(obs, 7, dim="cell", randomize=False)
    assert (counts.rankhist.test(dim="init").pvalue < 1e-4).all()


def test_starts_without_cases_do_not_count():
    counts = field()
    expected = counts[:, :20].rankhist.test(dim="init")
    for blank in (0, np.nan):
        found = counts.where(counts.init < 20, blank).rankhist.test(dim="init")
        xr.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("chunks", [{"init": 5}, {"trial": 1, "bin": 3}])
def test_chunks_change_nothing(method, chunks):
    counts, options = field(40, lead_steps=3), {"dim": "init", "lead_steps": 3}
    with no_compute():
        lazy = call(counts.chunk(chunks), method, **options)
    xr.testing.assert_allclose(lazy.compute(), call(counts, method, **options))


@pytest.mark.parametrize(("frequency", "lead"), [("D", 10), ("MS", 6), ("YS", 5)])
def test_the_overlap_is_read_from_the_labels_also_after_a_file(frequency, lead):
    forecast, obs = overlapping(frequency, 90, lead, 4)
    counts = forecast.rankhist.histogram(obs, dim="cell")
    # Below 50 starts, the labels alone decide.
    few = {"init": slice(49)}
    expected = counts[few].rankhist.test(dim="init", lead_steps=lead)
    counts.to_netcdf("counts.nc")
    stored = xr.load_dataarray("counts.nc", decode_timedelta=False)
    for found in (counts, stored):
        xr.testing.assert_allclose(found[few].rankhist.test(dim="init"), expected)
    assert not expected.equals(counts[few].rankhist.test(dim="init", lead_steps=lead - 1))
    xr.testing.assert_allclose(stored.rankhist.test(dim="init"), counts.rankhist.test(dim="init"))


def test_each_lead_has_its_own_overlap():
    counts = field(60, lead_steps=4).rename(trial="lead")
    steps = xr.DataArray([1, 2, 4], dims="lead")
    found = counts.rankhist.test(dim="init", lead_steps=steps)
    for at, step in enumerate(steps.values):
        xr.testing.assert_allclose(
            found.isel(lead=at), counts[at].rankhist.test(dim="init", lead_steps=step)
        )


def test_starts_keep_their_place_in_time_across_gaps_and_in_any_order():
    counts = field(60, lead_steps=4).assign_coords(init=pd.date_range("2001", periods=60))
    kept = np.random.default_rng(0).permutation(np.r_[:20, 22:30, 45:60])
    blanked = counts.where(counts.init.isin(counts.init[kept]), 0)
    found, expected = (
        c.rankhist.test(dim="init", lead_steps=4) for c in (counts[:, kept], blanked)
    )
    xr.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("pool", "cause"),
    [
        (lambda f, o: f.rankhist.histogram(o), "pooled 'lat', 'lon'"),
        (lambda f, o: f.rankhist.histogram(o, dim=["lat", "lon"]).sum("time"), "pooled 'lat'"),
        (lambda f, o: f.rankhist.histogram(o, dim="time").sum("lat"), "added up along 'lat'"),
        (lambda f, o: f.rankhist.histogram(o).rankhist.rebin(3), "pooled 'lat'"),
    ],
)
def test_counts_that_pooled_cells_warn_unless_vouched_for(method, pool, cause):
    with xr.set_options(keep_attrs=True):
        counts = pool(*calibrated())
    with pytest.warns(UserWarning, match=f"{cause}.*dim='time'.*independent=True"):
        found = call(counts, method)
    vouched = call(counts, method, independent=True)
    if method == "effect_size":
        assert found.bias_low.isnull().all()
        assert vouched.bias_low.notnull().all()
    elif method == "test":
        assert found.n_effective.isnull().all()
        xr.testing.assert_equal(found.pvalue, vouched.pvalue)
    else:
        xr.testing.assert_equal(found, vouched)


def test_only_the_leads_that_overlap_warn():
    forecast, obs = calibrated(init=30, lead=3)
    labels = {"init": pd.date_range("2001", periods=30), "lead": pd.to_timedelta([0, 1, 2], "D")}
    counts = forecast.assign_coords(labels).rankhist.histogram(
        obs.assign_coords(labels), dim="init"
    )
    assert (counts[:2].rankhist.test().n_effective == 30).all()
    with pytest.warns(UserWarning, match="overlap"):
        np.testing.assert_array_equal(counts.rankhist.test().n_effective, [30, 30, np.nan])


def test_selecting_cells_or_adding_up_years_gives_no_warning():
    forecast, obs = calibrated()
    with xr.set_options(keep_attrs=True):
        halves = [forecast[cut].rankhist.histogram(obs, dim="time") for cut in np.s_[:6, 6:]]
        assert (sum(halves).rankhist.test().n_effective == 12).all()
    assert halves[0].isel(lat=0, drop=True).rankhist.test().n_effective.notnull().all()


def test_space_is_no_dim_of_starts():
    forecast, obs = calibrated()
    with pytest.warns(UserWarning, match="share their weather"):
        forecast.rankhist.histogram(obs, dim="time").rankhist.test(dim="lon")


def test_two_starts_show_no_scatter():
    with pytest.warns(UserWarning, match="too few"):
        assert field(2).rankhist.test(dim="init").pvalue.isnull().all()
    assert field(3).rankhist.test(dim="init").pvalue.notnull().all()
    assert field(12).rankhist.test(dim="init", lead_steps=5).pvalue.isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lead_steps": 3}, "histogram of each initialization"),
        ({"dim": "init", "lead_steps": 0}, "lead_steps"),
        ({"dim": "init", "lead_steps": "long"}, "'auto', a whole number"),
        ({"dim": "init", "lead_steps": 3, "independent": True}, "Give one of them"),
        ({"dim": "year"}, "year"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        field().rankhist.test(**options)


def test_starts_that_are_all_alike_count_as_one_case_each():
    counts = xr.DataArray(np.tile([30, 20, 25, 25], (20, 1)), dims=("init", "bin"))
    np.testing.assert_allclose(counts.rankhist.test(dim="init").n_effective, 20)


def test_mirrored_bins_share_their_band():
    shown = summarize(field(bias=0.5), Dependence("init"))
    np.testing.assert_allclose(shown.high, shown.high[..., ::-1])
    assert (shown.high[..., 0] > shown.high[..., 4]).all()


def test_of_pooled_leads_the_longest_counts():
    counts = field(60, lead_steps=4).rename(trial="lead")
    steps = xr.DataArray([1, 2, 4], dims="lead")
    found = counts.rankhist.test(dim=["init", "lead"], lead_steps=steps)
    xr.testing.assert_allclose(found, counts.sum("lead").rankhist.test(dim="init", lead_steps=4))


def test_starts_of_one_month_do_not_overlap():
    forecast, obs = overlapping("MS", 120, 6, 2)
    assert (
        forecast.rankhist.histogram(obs, dim="init", by="init.month").rankhist.test().n == 10
    ).all()
    with pytest.warns(UserWarning, match="overlap"):
        forecast.rankhist.histogram(obs, dim="init", by="init.season").rankhist.test()
