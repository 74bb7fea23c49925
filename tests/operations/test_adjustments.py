"""resolution=, bounds=, detrend= and the ensemble's own strata, against plain xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_at_most, calibrated, no_compute

from xr_rankhist import DependenceWarning

ORDERS = [("member", "init", "x"), ("init", "member", "x"), ("init", "x", "member")]
CHUNKS = [None, {"init": 5}, {"x": 16, "member": 4}, {"init": 7, "member": 3}]
everywhere = pytest.mark.parametrize(
    ("order", "chunks", "dtype"),
    [(order, None, dtype) for order in ORDERS for dtype in ("f4", "f8")]
    + [(order, chunks, "f4") for order, chunks in zip(ORDERS, CHUNKS[1:], strict=True)],
)


def sample(dtype="f8", members=10, gaps=True, **sizes):
    """Yearly initializations, one of them left out, with a bias and missing values."""
    forecast, obs = calibrated(3, members, **(sizes or {"init": 24, "x": 37}))
    dates = pd.date_range("1991", periods=obs.sizes["init"] + 1, freq="YS").delete(4)
    rng = np.random.default_rng(0)
    sides = (s.where(rng.random(s.shape) > 0.1 * gaps) for s in (forecast + 0.3, obs))
    return (side.assign_coords(init=dates).astype(dtype) for side in sides)


def ranks(forecast, obs, order, chunks, **options):
    forecast = forecast.transpose(*order)
    forecast = forecast.copy(data=np.ascontiguousarray(forecast))
    if chunks is None:
        return forecast.rankhist.ranks(obs, **options).transpose(*obs.dims)
    with no_compute():
        lazy = forecast.chunk(chunks).rankhist.ranks(obs, **options)
    return lazy.compute().transpose(*obs.dims)


def ranks_of_gaps(gaps, obs):
    return gaps.rankhist.ranks(0 * obs).transpose(*obs.dims)


@pytest.mark.slow
@everywhere
@pytest.mark.parametrize("step", [0.1, 0.125, 2])
def test_resolution_rounds_the_members(order, chunks, dtype, step):
    forecast, truth = sample(dtype)
    obs = (truth / step).round() * step
    whole = (forecast / step).round().rankhist.ranks((obs / step).round())
    xr.testing.assert_equal(ranks(forecast, obs, order, chunks, resolution=step), whole)


@pytest.mark.slow
@pytest.mark.parametrize("anomalies", [None, "ratio", "difference"])
@pytest.mark.parametrize("threshold", [0.1, 0.3, 0.25])
def test_rounding_comes_before_thresholds_and_anomalies(anomalies, threshold):
    forecast, truth = (side.clip(0) for side in sample("f4"))
    options = {"anomalies": anomalies, "wet_threshold": threshold}
    found = forecast.rankhist.ranks(truth.round(1), resolution=0.1, **options)
    tenths = [(10 * side).round() for side in (forecast, truth)]
    tenths = [side.where(~(side < round(10 * threshold, 3)), 0) for side in tenths]
    xr.testing.assert_equal(found, tenths[0].rankhist.ranks(tenths[1], anomalies=anomalies))


@pytest.mark.parametrize(("step", "origin"), [(1, 273.15), (0.1, 273.15), (5 / 9, 255.372)])
def test_the_steps_begin_at_the_observations(step, origin):
    forecast, truth = sample()
    steps = (truth / step).round()
    found = (forecast + origin).rankhist.ranks(steps * step + origin, resolution=step)
    xr.testing.assert_equal(found, (forecast / step).round().rankhist.ranks(steps))


def test_resolution_takes_integers_and_infinities():
    forecast = xr.DataArray([[3, 14, 16, 26], [1, 2, 3, 4]], dims=("case", "member"))
    obs = xr.DataArray([20, np.inf], dims="case")
    counts = forecast.rankhist.histogram(obs, dim=[], resolution=10, randomize=False)
    assert counts.values.tolist() == [[0, 0, 0.5, 0.5, 0], [0, 0, 0, 0, 1]]


@pytest.mark.slow
@everywhere
@pytest.mark.parametrize("bounds", [(-0.5, 0.7), (None, 0.7), (0, None)])
def test_values_on_a_bound_stay_there(order, chunks, dtype, bounds):
    forecast, obs = (side.clip(*bounds) for side in sample(dtype))
    low, high = (np.dtype(dtype).type(np.nan if end is None else end) for end in bounds)
    gaps = (forecast - obs).astype(float)
    on_bound = (forecast == low) | (forecast == high) | (obs == low) | (obs == high)
    expected = ranks_of_gaps(gaps.where(on_bound, gaps - gaps.mean("init")), obs)
    found = ranks(forecast, obs, order, chunks, anomalies=True, bounds=bounds)
    xr.testing.assert_equal(found, expected)


def test_bounds_hold_for_ratios_and_with_a_resolution():
    forecast, truth = ((4 + 5 * side).clip(0, 8) for side in sample(gaps=False))
    sides = forecast.round(), truth.round()
    shares = [(side / side.mean("init")).where(side < 8, np.inf) for side in sides]
    options = {"anomalies": "ratio", "bounds": (0, 1), "resolution": 0.125}
    found = (forecast / 8).rankhist.ranks(sides[1] / 8, **options)
    assert (found == shares[0].rankhist.ranks(shares[1])).mean() > 0.99  # but for rounded ties


def test_equal_infinities_tie_under_anomalies():
    forecast, obs = sample(gaps=False)
    forecast[0], obs[0] = np.inf, np.inf
    counts = forecast.rankhist.histogram(obs, dim=[], anomalies=True, randomize=False)
    np.testing.assert_allclose(counts[0], 1 / 11)


def without_trend(gaps):
    fit = gaps.polyfit("init", 1, skipna=True).polyfit_coefficients
    return gaps - xr.polyval(gaps.init, fit)


@pytest.mark.slow
@everywhere
def test_detrend_takes_out_a_line(order, chunks, dtype):
    forecast, obs = sample(dtype)
    obs = obs + (0.2 * (obs.init.dt.year - 2000)).astype(dtype)
    expected = ranks_of_gaps(without_trend((forecast - obs).astype(float)), obs)
    found = ranks(forecast, obs, order, chunks, anomalies=True, detrend=True)
    xr.testing.assert_equal(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("chunks", CHUNKS[:2])
def test_each_month_has_its_own_trend(chunks):
    forecast, obs = calibrated(init=24, x=5)
    dates = pd.date_range("1991", periods=24, freq="6MS")
    forecast, obs = (side.assign_coords(init=dates) for side in (forecast, obs))
    obs = obs + np.arange(24)[:, None] * (obs.init.dt.month == 7).values[:, None]
    expected = ranks_of_gaps((forecast - obs).groupby("init.month").map(without_trend), obs)
    found = ranks(forecast, obs, ORDERS[0], chunks, anomalies=True, detrend=True)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("labels", [None, [1, 2, 3, 5, 8, 13, 21, 34, 55, 89]])
def test_detrend_goes_by_numbers_or_positions(labels):
    forecast, obs = calibrated(init=10, x=20)
    forecast, obs = (side.assign_coords(init=labels or range(10)) for side in (forecast, obs))
    expected = ranks_of_gaps(without_trend(forecast - obs), obs)
    if labels is None:
        forecast, obs = forecast.drop_vars("init"), obs.drop_vars("init")
    found = forecast.rankhist.ranks(obs, anomalies=True, detrend=True)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_constant_series_stays_tied_without_its_trend(dtype):
    forecast, obs = sample(dtype, gaps=False)
    options = {"anomalies": True, "detrend": True, "drop_all_tied": True}
    assert (0 * forecast + 0.1).rankhist.ranks(0 * obs + 0.7, **options).isnull().all()


def test_a_trend_needs_ten_initializations():
    forecast, obs = sample()
    with pytest.warns(DependenceWarning, match="10 or more"):
        forecast[:7].rankhist.ranks(obs, anomalies=True, detrend=True)
    with pytest.raises(ValueError, match="10 or more"):
        forecast[:4].rankhist.ranks(obs, anomalies=True, detrend=True)


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("by", ["ensemble_mean", "ensemble_spread"])
def test_every_third_member_chooses_the_thirds(by, chunks):
    forecast, obs = sample()
    chosen, rest = forecast[..., ::3], forecast.drop_isel(member=[0, 3, 6, 9])
    enough = chosen.where(chosen.count("member") > 1, 0)
    spread = enough.std("member", ddof=1).where(chosen.count("member") > 1)
    value = chosen.mean("member") if by == "ensemble_mean" else spread
    order = value.to_pandas().rank(method="min") - 1
    labels = xr.DataArray(3 * order // order.count(), dims=obs.dims)
    expected = rest.rankhist.histogram(obs, dim="init", by=labels)
    with no_compute():
        lazy = forecast if chunks is None else forecast.chunk(chunks)
        found = lazy.rankhist.histogram(obs, dim="init", by=by)
        some = lazy.rankhist.histogram(obs, dim="init", by=by, groups=["high", "low"])
    assert found[by].values.tolist() == ["low", "middle", "high"]
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(some, expected[:, [2, 0]])


def test_with_anomalies_each_month_has_its_thirds():
    forecast, obs = calibrated(init=24, members=9)
    dates = {"init": pd.date_range("1991", periods=24, freq="6MS")}
    forecast, obs = (side.assign_coords(dates) for side in (forecast, obs))
    forecast = forecast + 10 * forecast.init.dt.month
    counts = forecast.rankhist.histogram(obs, dim=[], by="ensemble_mean", anomalies=True)
    assert (counts.sum("bin").groupby("init.month").sum() == 4).all()


def test_a_coordinate_of_that_name_still_labels_the_strata():
    forecast, obs = calibrated(init=6)
    labelled = forecast.assign_coords(ensemble_mean=("init", [1, 1, 1, 2, 2, 2]))
    assert labelled.rankhist.histogram(obs, by="ensemble_mean").shape == (2, 6)


@pytest.mark.parametrize("by", ["ensemble_mean", "ensemble_spread"])
def test_the_thirds_of_a_calibrated_forecast_are_flat(by):
    forecast, obs = calibrated(members=10, init=300, x=300)
    result = forecast.rankhist.verify(obs, dim="init", by=by, lead_steps=1)
    assert_at_most(result.diagnosis_pvalue <= 0.05, 0.05)
    assert (result.diagnosis > 1).mean() <= 0.01


def test_a_weak_signal_slopes_in_the_outer_thirds():
    forecast, obs = calibrated(members=24, init=36, x=50)
    signal = xr.DataArray(np.random.default_rng(1).normal(size=obs.shape), obs.coords)
    options = {"dim": ["init", "x"], "by": "ensemble_mean", "anomalies": True}
    result = (forecast + 0.5 * signal).rankhist.verify(obs + signal, **options)
    flags = result.rankhist.table()["diagnosis"]
    assert flags[["low", "high"]].tolist() == ["forecast_too_high", "forecast_too_low"]


def test_a_dict_gives_the_options_of_some_variables():
    forecast, obs = sample()
    sides = [xr.Dataset({"a": side, "b": side}) for side in (forecast, obs.round())]
    found = sides[0].rankhist.histogram(sides[1], resolution={"a": 1})
    np.testing.assert_array_equal(found.a, forecast.round().rankhist.histogram(obs.round()))
    np.testing.assert_array_equal(found.b, forecast.rankhist.histogram(obs.round()))


def test_results_record_the_options(tmp_path):
    forecast, obs = sample()
    options = {"anomalies": True, "detrend": True, "bounds": (-9, None), "resolution": 0.5}
    forecast.rankhist.verify((2 * obs).round() / 2, dim="init", **options).to_netcdf("a.nc")
    attrs = xr.load_dataset("a.nc").attrs
    assert (attrs["detrend"], attrs["value_bounds"], attrs["resolution"]) == (1, "-9 inf", 0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"resolution": 0}, "above 0"),
        ({"resolution": np.nan}, "above 0"),
        ({"resolution": "0.1"}, "single number"),
        ({"resolution": {"rain": 0.1}}, "names 'rain'"),
        ({"bounds": (0, 1)}, "anomalies=True"),
        ({"bounds": (1, 0), "anomalies": True}, "a lower and a higher"),
        ({"bounds": 1, "anomalies": True}, "a lower and a higher"),
        ({"detrend": True}, "anomalies=True"),
        ({"detrend": "linear", "anomalies": True}, "True or False"),
        ({"detrend": True, "anomalies": "ratio"}, "difference"),
        ({"by": "ensemble_spread"}, "4 or more; got 3"),
        ({"by": "ensemble_mean", "groups": ["top"]}, "'low', 'middle', 'high'"),
    ],
)
def test_bad_options_name_their_cause(options, words):
    forecast, obs = sample(members=3)
    with pytest.raises((ValueError, TypeError), match=words):
        forecast.rankhist.histogram(obs, **options)
