"""Each GRIB value covers its own range, whatever was selected or differenced since."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from downloads import write_grib
from hindcasts import advised, counting, days, hours, like_cfgrib, met, recorded

from xr_rankhist import AlignmentWarning, open_dataset

pytestmark = pytest.mark.slow

ENSEMBLE = {"edition": 2, "productDefinitionTemplateNumber": 11, "dataDate": 20200101}
GRIB1 = {"localDefinitionNumber": 1, "stream": "enfo", "type": "pf", "dataDate": 20200101}


def field(path, fields, **common):
    write_grib(path, fields, **common)
    (values,) = open_dataset(path).values()
    return values.isel(latitude=0, longitude=0, drop=True)


def ensemble(each, **common):
    return field("f.grib", [(keys | {"number": n}, 0) for keys in each for n in (1, 2)], **common)


def ranged(ranges, name="tp"):
    each = [{"stepRange": f"{begin}-{end}"} for begin, end in ranges]
    return ensemble(each, **ENSEMBLE, shortName=name)


def hourly(**attrs):
    """The value n covers the hour that ends n hours into 2020."""
    return counting("h", 240, "2020-01-01 01:00", **attrs or {"GRIB_stepType": "accum"})


def totals(ranges):
    return [sum(range(begin + 1, end + 1)) for begin, end in ranges]


def changed(data, values):
    """As after arithmetic that keeps the attrs."""
    return values.drop_encoding().assign_attrs(data.attrs)


BUCKETS = [(0, 1), (0, 2), (0, 3), (3, 4), (3, 6), (6, 12), (6, 18)]


@pytest.mark.parametrize("at", [slice(None), [6, 1, 4], slice(1, None, 2), 4, [3]])
def test_a_selection_keeps_the_range_of_each_step(at):
    expected = np.ravel(np.array(totals(BUCKETS))[at]).tolist()
    assert met(ranged(BUCKETS).isel(step=at), hourly()) == expected


def test_ranges_survive_files_of_their_own_a_dataset_and_netcdf():
    for begin, end in BUCKETS:
        fields = [({"number": n, "stepRange": f"{begin}-{end}"}, 0) for n in (1, 2)]
        write_grib(f"f{end:02}.grib", fields, **ENSEMBLE, shortName="tp")
    forecast = open_dataset("f*.grib").isel(latitude=0, longitude=0, drop=True)
    assert met(forecast, hourly().to_dataset()) == totals(BUCKETS)
    forecast.to_netcdf("f.nc")
    assert met(open_dataset("f.nc").tp.rankhist.declare(accumulated=True), hourly()) == totals(
        BUCKETS
    )


def test_uneven_extremes_take_the_extreme_of_their_own_hours():
    each = [{"stepRange": span} for span in ("0-3", "0-6", "6-9", "6-12")]
    forecast = ensemble(each, **ENSEMBLE, shortName="t", typeOfStatisticalProcessing=3)
    assert met(forecast, hourly(GRIB_stepType="min")) == [1, 1, 7, 7]


WIDENING = [1, 2, 3, 6, 12, 24, 48]


@pytest.mark.parametrize("edition", [1, 2])
def test_differences_of_totals_cover_the_time_since_the_step_before(edition):
    if edition == 1:
        running = ensemble([{"step": end} for end in WIDENING], **GRIB1, shortName="cp")
    else:
        running = ranged((0, end) for end in WIDENING)
    assert met(running, hourly()) == totals((0, end) for end in WIDENING)
    steps, expected = changed(running, running.diff("step")), totals(itertools.pairwise(WIDENING))
    found, advice = advised(AlignmentWarning, met, steps, hourly())
    assert found == expected
    assert advice == ({"accumulated": False}, {"accumulated": True})
    single, whole = (steps.rankhist.declare(**each) for each in advice)
    assert met(single, hourly()) == met(steps, hourly(), stamp="end") == expected
    assert met(whole, hourly()) == totals((0, end) for end in WIDENING[1:])


@pytest.mark.parametrize("name", ["tp", "sf", "ssrd", "ro"])
def test_grib1_totals_are_no_instants_in_the_attrs_of_cfgrib(name):
    each = [{"step": end, "number": n} for end in (0, 24, 48, 72) for n in (1, 2)]
    write_grib("f.grib", [(keys, 0) for keys in each], **GRIB1, shortName=name)
    for opened in (open_dataset("f.grib"), xr.load_dataset("f.grib", indexpath="")):
        running = opened[name].isel(latitude=0, longitude=0, drop=True)
        steps = changed(running, running.diff("step")).rankhist.declare(accumulated=False)
        assert met(steps, counting()) == [1, 2, 3]
        assert met(steps, hourly()) == totals([(0, 24), (24, 48), (48, 72)])
        assert met(running.rankhist.declare(accumulated=True)[:, 1:], counting()) == [1, 3, 6]


@pytest.mark.parametrize("way", ["diff", "copy"])
def test_totals_that_begin_with_step_0_can_be_differenced(way):
    running = ranged((0, end) for end in range(0, 37, 12))
    steps = changed(running, running.diff("step"))
    steps = running[:, 1:].copy(data=[[4.0, 1, 2], [3, 0, 5]]) if way == "copy" else steps
    expected = totals([(0, 12), (12, 24), (24, 36)])
    assert advised(AlignmentWarning, met, steps, hourly())[0] == expected
    assert met(steps, hourly(), aggregate="sum") == expected


def test_buckets_in_other_units_keep_their_ranges():
    buckets = ranged([(0, 3), (0, 6), (6, 9), (6, 12)])
    with recorded():
        assert met(changed(buckets, buckets * 1000)[:, 1::2], hourly()) == totals([(0, 6), (6, 12)])


def test_ranges_hold_along_valid_time_without_a_step():
    forecast = ranged(BUCKETS).swap_dims(step="valid_time").drop_vars("step")
    assert met(forecast, hourly()) == totals(BUCKETS)


def test_differences_of_which_some_are_left_out_can_be_confirmed():
    running = ranged((0, end) for end in WIDENING)
    steps = changed(running, running.diff("step")).rankhist.declare(accumulated=False)[:, [5, 2]]
    # Nothing tells this from a selection before the diff.
    found, (_, confirming) = advised(AlignmentWarning, met, steps, hourly())
    assert found == totals([(24, 48), (3, 6)])
    assert met(steps.rankhist.declare(**confirming), hourly()) == found


def test_a_grib1_temperature_stays_an_instant():
    forecast = ensemble([{"step": end} for end in (24, 48)], **GRIB1, shortName="2t")
    assert met(forecast, hourly(GRIB_stepType="instant")) == [24, 48]


@pytest.mark.parametrize("kept", [[12, 24, 36, 48], [24, 48, 72]])
def test_differences_of_thinned_totals_fill_their_gaps_when_told(kept):
    running = ranged((0, end) for end in range(3, 73, 3))
    steps = changed(running, running.sel(step=hours(*kept)).diff("step"))
    expected = totals(itertools.pairwise(kept))
    assert met(steps, hourly(), aggregate="sum", stamp="end") == expected
    steps = steps.rankhist.declare(accumulated=False)
    _, (filling, confirming) = advised(AlignmentWarning, met, steps, hourly())
    assert met(steps, hourly(), **filling) == expected
    assert met(steps.rankhist.declare(**confirming), hourly()) == totals(
        (e - 3, e) for e in kept[1:]
    )


@pytest.mark.parametrize("kept", [[6, 12, 24, 48], [6, 30, 54]])
def test_differences_of_thinned_totals_are_not_taken_for_single_steps_in_silence(kept):
    running = ranged((0, end) for end in range(6, 73, 6))
    steps = changed(running, running.sel(step=hours(*kept)).diff("step"))
    advised(AlignmentWarning, met, steps, hourly())
    steps = steps.rankhist.declare(accumulated=False)
    assert advised(AlignmentWarning, met, steps, hourly())[1][0] == {"aggregate": "sum"}


def test_a_keyword_outranks_the_range_of_resampled_steps():
    single = ranged(itertools.pairwise(range(0, 49, 6)))
    daily = changed(single, single.drop_vars("valid_time").coarsen(step=4, coord_func="max").sum())
    expected = totals([(0, 24), (24, 48)])
    _, (filling, _) = advised(AlignmentWarning, met, daily, hourly())
    assert met(daily, hourly(), **filling) == expected
    assert met(daily.rankhist.declare(period="day"), hourly()) == expected
    assert met(daily.rankhist.declare(period="day").isel(step=1), counting()) == [2]


@pytest.mark.parametrize(("length", "expected"), [(1, [12, 13, 14, 15]), (3, [13, 14, 15, 16])])
def test_steps_in_months_follow_the_calendar(length, expected):
    months = {"indicatorOfUnitOfTimeRange": 3, "indicatorOfUnitForTimeRange": 3}
    keys = ENSEMBLE | {"dataDate": 20201201, "typeOfStatisticalProcessing": 0} | months
    forecast = ensemble([{"forecastTime": n} for n in range(4)], **keys, lengthOfTimeRange=length)
    assert met(forecast, counting("MS", 24)) == expected
    assert met(forecast.isel(step=2), counting("MS", 24)) == expected[2:3]


def test_grib1_steps_in_months_follow_the_calendar():
    keys = GRIB1 | {"indicatorOfUnitOfTimeRange": 3, "timeRangeIndicator": 3, "centre": 98}
    forecast = ensemble([{"P1": n, "P2": n + 1} for n in range(14)], **keys)
    assert met(forecast, counting("MS", 24)) == list(range(1, 15))


def running_observations(every, **keys):
    """Totals since midnight of the rain in ``hourly``."""
    fields = [
        (
            {"dataDate": 20200101 + day, "stepRange": f"0-{end}"},
            *totals([(24 * day, 24 * day + end)]),
        )
        for day in range(4)
        for end in range(every, 25, every)
    ]
    return field("o.grib", fields, shortName="tp", **keys)


LAND = {"marsClass": "l5", "type": "fc", "timeRangeIndicator": 4}
RADAR = {"edition": 2, "productDefinitionTemplateNumber": 8}
WINDOWS = [(6, 12), (12, 36), (36, 42), (48, 72)]


@pytest.mark.parametrize(("every", "keys"), [(1, LAND), (3, LAND), (6, RADAR)])
def test_observed_running_totals_are_differenced(every, keys):
    obs, forecast = running_observations(every, **keys), ranged(WINDOWS)
    assert met(forecast, obs) == met(forecast, obs.chunk(5)) == totals(WINDOWS)


def test_the_total_at_midnight_is_that_of_the_day_before():
    obs = running_observations(1, **LAND)
    forecast, expected = ranged([(24, 48), (48, 72)]), totals([(24, 48), (48, 72)])
    assert met(forecast, obs[23::24]) == met(forecast, obs[11::12]) == expected
    assert met(forecast, obs.isel(valid_time=[47])) == [expected[0], None]


def test_observed_totals_in_other_units_ask_whether_they_still_run():
    obs, forecast = running_observations(6, **LAND), ranged(WINDOWS)
    found, (single, running) = advised(AlignmentWarning, met, forecast, changed(obs, obs * 1.0))
    assert (single, running) == ({"obs_accumulated": False}, {"obs_accumulated": True})
    assert found == met(forecast, changed(obs, obs).rankhist.declare(accumulated=True))
    assert found == totals(WINDOWS)
    steps = changed(obs, obs.copy(data=totals(itertools.pairwise(range(0, 97, 6)))))
    assert met(forecast, steps.rankhist.declare(accumulated=False)) == found


def test_a_true_stamp_does_not_make_running_totals_add_up():
    obs = running_observations(6, **LAND)
    with recorded():
        assert met(ranged(WINDOWS), changed(obs, obs * 1.0), obs_stamp="end") == totals(WINDOWS)


def test_midnight_totals_that_were_moved_to_their_own_day_are_not_moved_again_in_silence():
    obs = running_observations(6, **LAND)[3::4]
    obs = obs.assign_coords(valid_time=obs.valid_time - np.timedelta64(1, "D"))
    forecast, expected = ranged([(24, 48), (48, 72)]), totals([(24, 48), (48, 72)])
    assert {"obs_stamp": "start"} in advised(AlignmentWarning, met, forecast, obs)[1]
    assert met(forecast, obs, obs_stamp="start") == expected


def test_a_gap_in_running_totals_costs_only_the_windows_that_need_it():
    obs = running_observations(6, **LAND).drop_sel(valid_time=["2020-01-01 18:00"])
    assert met(ranged(WINDOWS), obs) == totals(WINDOWS)


@pytest.mark.parametrize("kind", ["avg", "accum", "max"])
@pytest.mark.parametrize("name", ["time", "valid_time"])
def test_daily_grib_values_on_both_sides_are_paired_by_their_ranges(kind, name):
    obs = counting(GRIB_stepType=kind, GRIB_stepRange="0-24").rename(time=name)
    forecast = like_cfgrib(days(1, 2, 3), stepType=kind, stepRange="48-72")
    assert met(forecast, obs) == [2, 3, 4]
    assert met(forecast.isel(step=1), obs) == [3]


@pytest.mark.parametrize("kind", ["avg", "accum", "max"])
def test_daily_grib_attrs_without_a_range_ask_which_day_they_close(kind):
    obs = counting(GRIB_stepType=kind).rename(time="valid_time")
    forecast = like_cfgrib(days(1, 2, 3), stepType=kind)
    assert met(forecast, obs, obs_stamp="end") == [2, 3, 4]
    assert met(forecast, obs, obs_stamp="start") == [1, 2, 3]
    if kind == "avg":
        assert met(forecast, obs) == [2, 3, 4]
    else:
        _, advice = advised(AlignmentWarning, met, forecast, obs)
        assert advice == ({"obs_stamp": "start"}, {"obs_stamp": "end"})


@pytest.mark.parametrize(
    "attrs",
    [
        {"standard_name": "precipitation_amount", "units": "kg m-2"},
        {"long_name": "Rainfall", "units": "mm"},
        {"cell_methods": "time: sum"},
        {"units": "mm"},
    ],
)
@pytest.mark.parametrize("every", [1, 3])
def test_unmarked_rain_within_the_day_asks_which_end_is_stamped(attrs, every):
    obs, forecast = counting(f"{every}h", **attrs), ranged([(0, 12), (12, 24)])
    found, (start, end) = advised(AlignmentWarning, met, forecast, obs)
    n = 12 // every
    assert found == met(forecast, obs, **start) == totals([(0, n), (n, 2 * n)])
    assert met(forecast, obs, **end) == totals([(1, n + 1), (n + 1, 2 * n + 1)])
    assert met(forecast, obs.rankhist.declare(stamp="end")) == met(forecast, obs, **end)


def test_totals_without_metadata_can_be_declared_to_run():
    rain = xr.DataArray(np.zeros((1, 3, 2)), dims=("init", "lead", "member"))
    rain = rain.assign_coords(init=pd.to_datetime(["2020-01-01 12:00"]), lead=hours(6, 12, 18))
    for accumulated, ranges in {
        "from_init": [(12, 18), (12, 24), (12, 30)],
        "daily": [(0, 18), (0, 24), (24, 30)],
        False: [(12, 18), (18, 24), (24, 30)],
    }.items():
        assert met(rain.rankhist.declare(accumulated=accumulated), hourly()) == totals(ranges)
