"""A draw belongs to its case, and a seed keeps its draws."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import as_counts, messy

import xr_rankhist
from xr_rankhist import study, tutorial


def draws(labels=None, n=None, seed=0):
    forecast = xr.DataArray(np.zeros((n or len(labels), 2)), dims=("time", "member"))
    if isinstance(labels, pd.MultiIndex):
        forecast = forecast.assign_coords(xr.Coordinates.from_pandas_multiindex(labels, "time"))
    elif labels is not None:
        forecast["time"] = labels
    return (
        forecast,
        forecast.isel(member=0),
        forecast.rankhist.transformed_ranks(forecast[:, 0], seed=seed),
    )


LABELS = {
    "dates": pd.date_range("2000", periods=2000),
    "360-day": xr.date_range("2000", periods=2000, calendar="360_day", use_cftime=True),
    "text": [f"station {i}" for i in range(2000)],
    "floats": np.arange(2000) * 0.1,
    "timedeltas": pd.to_timedelta(np.arange(2000), "h"),
    "multi": pd.MultiIndex.from_product(
        [range(50), [f"s{i}" for i in range(40)]], names=["a", "b"]
    ),
}


@pytest.mark.parametrize("kind", LABELS)
def test_a_slice_of_the_input_gives_that_slice_of_the_output(kind):
    forecast, obs, whole = draws(LABELS[kind])
    assert stats.kstest(whole, "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(whole[1:], whole[:-1])[0, 1]) < 0.08
    for part in (slice(100, 5, -3), [7, 1999, 3], 42):
        sliced = forecast[part].rankhist.transformed_ranks(obs[part])
        np.testing.assert_array_equal(sliced, whole[part])


@pytest.mark.parametrize("labels", [None, [5] * 2000, [1, 2] * 1000])
def test_positions_and_repeated_labels_are_told_apart(labels):
    assert len(np.unique(draws(labels, n=2000)[2])) == 2000


@pytest.mark.parametrize("kind", ["dates", "360-day", "floats"])
def test_a_forecast_without_a_date_draws_by_the_observations(kind):
    climate = xr.DataArray(np.zeros(9), {"level": 500}, "member")
    obs = xr.DataArray(np.zeros(6), {"time": LABELS[kind][:6]})
    obs = obs.assign_coords(valid_time=obs.time, expver=1)
    loop = [climate.rankhist.transformed_ranks(obs.sel(time=t)) for t in obs.time.values]
    assert len(np.unique(loop)) == 6
    xr.testing.assert_equal(xr.concat(loop, "time"), climate.rankhist.transformed_ranks(obs))


@pytest.mark.parametrize("own", [{"init": 1993}, {"run": np.datetime64("2000")}, {}])
def test_other_scalars_of_the_observations_change_no_draw(own):
    forecast = xr.DataArray(np.zeros(9), own, "member")
    extra = {"height": 2, "station": "a", **({"time": np.datetime64("2001")} if own else {})}
    xr.testing.assert_identical(
        forecast.rankhist.transformed_ranks(xr.DataArray(0.0, extra)),
        forecast.rankhist.transformed_ranks(xr.DataArray(0.0)),
    )


def test_equal_labels_hash_alike_in_any_dtype():
    days = np.arange("2000-01-01", "2000-03-05", dtype="M8[D]")
    cftimes = xr.date_range("2000", periods=len(days), use_cftime=True)
    for same in (days.astype("M8[ms]"), days.astype("M8[ns]"), cftimes):
        np.testing.assert_array_equal(draws(same)[2], draws(days.astype("M8[s]"))[2])
    np.testing.assert_array_equal(draws(np.arange(9, dtype="f4"))[2], draws(np.arange(9))[2])


def test_dim_and_memory_order_do_not_matter():
    forecast, obs = messy()
    turned = forecast.transpose("lon", "member", "time", "lat")
    turned = turned.copy(data=np.ascontiguousarray(turned))
    counts = turned.rankhist.histogram(obs.T, 4, dim="time")
    xr.testing.assert_identical(
        counts.transpose("lat", ...), forecast.rankhist.histogram(obs, 4, dim="time")
    )


def test_years_add_up():
    forecast, obs = messy()
    parts = [forecast[part].rankhist.histogram(obs, 7) for part in (slice(5), slice(5, None))]
    xr.testing.assert_equal(sum(parts), forecast.rankhist.histogram(obs, 7))


def test_a_fresh_seed_is_recorded_and_repeats():
    first, second = (draws(n=50, seed=None)[2] for _ in range(2))
    assert not first.equals(second)
    xr.testing.assert_identical(draws(n=50, seed=first.seed)[2], first)


@pytest.mark.parametrize("kind", ["M8[s]", "float32", "int64"])
def test_a_long_series_draws_what_its_pieces_draw(kind):
    """Long coordinates are hashed by another route than short ones."""
    time = np.arange(100_000).astype(kind)
    forecast = xr.DataArray(np.zeros((len(time), 2)), {"time": time}, ("time", "member"))

    def results(forecast):
        obs = forecast.isel(member=0)
        return forecast.rankhist.transformed_ranks(obs), forecast.rankhist.perturb(1)

    for whole in (forecast, forecast.chunk(time=30_000)):
        for long, short in zip(results(whole), results(forecast[-500:]), strict=True):
            xr.testing.assert_identical(long[-500:], short)
    unlabelled = forecast.drop_vars("time")
    xr.testing.assert_identical(results(unlabelled)[0][:500], results(unlabelled[:500])[0])


def test_a_moment_draws_alike_in_any_time_zone():
    utc = LABELS["dates"][:20]
    local = utc.tz_localize("UTC").tz_convert("Europe/Oslo")
    np.testing.assert_array_equal(draws(local)[2], draws(utc)[2])


def test_eight_threads_at_once_agree_with_one():
    forecast, obs = messy(time=20, lat=100, lon=100)

    def job(_):
        return forecast.rankhist.histogram(obs, 7, dim="time").rankhist.test(
            method="monte-carlo", seed=5
        )

    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(job, range(8)))
    for result in results:
        xr.testing.assert_identical(result, job(None))


def test_released_seeds_keep_their_draws():
    """These record what was released. They must never be updated."""
    np.testing.assert_array_equal(drawn_samples(), PINNED)


def drawn_samples():
    dry = [draws(LABELS[kind][:1], seed=1)[2].item() for kind in LABELS]
    zeros = xr.DataArray(np.zeros(2), dims="member")
    simulated = {"method": "monte-carlo", "n_samples": 20_000, "seed": 1}
    values = [
        *dry,
        zeros.rankhist.perturb(1.0, seed=1)[1],
        as_counts([300, 5, 80]).rankhist.rebin(4, seed=1)[0],
        xr_rankhist.false_reject_probability(60, 7, **simulated),
        xr_rankhist.false_reject_probability(10**7, 7, threshold=1e-6, **simulated),
        tutorial.ensemble(2, 2, seed=1)[0][1, 1],
        tutorial.hindcast(starts=1, leads=1, lats=1, lons=1, seed=1)[0]
        .rain.astype(float)
        .sum()
        .round(3),
        study.design(repeats=1, seed=1).l2[0],
    ]
    return np.round([float(value) for value in values], 9)


PINNED = [
    0.631241725, 0.631241725, 0.955368636, 0.253381994, 0.253381994, 0.454798222,
    0.454216784, 227.0, 0.43355, 0.12445, 6.123419785, 62.629,
    0.20064,
]  # fmt: skip
