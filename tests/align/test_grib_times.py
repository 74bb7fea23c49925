"""What GRIB steps mean, on files that eccodes writes and cfgrib reads."""

import itertools

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hindcasts import counting, met

import xr_rankhist

PROCESSING = {"avg": 0, "accum": 1, "max": 2, "min": 3}
SEASONAL = {
    "setLocalDefinition": 1, "localDefinitionNumber": 16, "stream": "msmm", "type": "fcmean",
    "dataDate": 20200101, "dataTime": 0, "unitOfTimeRange": 1, "timeRangeIndicator": 10,
}  # fmt: skip


def write(path, sample, messages):
    with open(path, "wb") as file:
        for keys in messages:
            message = eccodes.codes_grib_new_from_samples(sample)
            for key, value in keys.items():
                if key == "values":
                    size = eccodes.codes_get_size(message, key)
                    eccodes.codes_set_values(message, np.full(size, float(value)))
                else:
                    eccodes.codes_set(message, key, value)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def ranges(kind, spans, date=20200101):
    """An ensemble of two for each range of hours; an instant where there is no ``kind``."""
    base = {"dataDate": date, "dataTime": 0, "setLocalDefinition": 1}
    base |= {"productDefinitionTemplateNumber": 11 if kind else 1}
    base |= {"typeOfStatisticalProcessing": PROCESSING[kind]} if kind else {}
    keys = [base | {"number": n, "stepRange": span} for span in spans for n in (1, 2)]
    return write("ranges.grib", "regular_ll_sfc_grib2", keys)


def only(dataset):
    (array,) = dataset.data_vars.values()
    return array.isel(latitude=0, longitude=0, drop=True)


def openings(path, **options):
    plain = xr.open_dataset(path, engine="cfgrib", indexpath="", chunks={}, **options)
    return only(plain), only(xr_rankhist.open_dataset(path))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("avg", [36.5, 60.5]), ("accum", [876, 1452]), ("max", [48, 72]), ("min", [25, 49])],
)
def test_a_step_is_the_end_of_its_range(kind, expected):
    for forecast in openings(ranges(kind, ["24-48", "48-72"])):
        assert forecast.GRIB_stepType == kind
        assert (forecast.step / np.timedelta64(1, "h")).values.tolist() == [48, 72]
        assert met(forecast, counting()) == [2, 3]
        assert met(forecast, counting("h")) == expected


def test_an_instant_is_at_its_step():
    for forecast in openings(ranges(None, ["24", "30"])):
        assert met(forecast, counting("h")) == [25, 31]


def test_the_range_tells_a_weekly_mean():
    path = ranges("avg", ["96-264", "264-432"])
    for forecast in openings(path, read_keys=["stepRange"]):
        assert met(forecast, counting()) == [8, 15]
        assert met(forecast.isel(step=1), counting()) == [15]
    with pytest.warns(UserWarning, match="aggregate='mean'"):
        met(openings(path)[0], counting())


def test_seasonal_monthly_means_in_each_layout():
    keys = [
        SEASONAL
        | {"number": n, "step": 24 * last, "verifyingMonth": 202000 + month, "forecastMonth": month}
        for month, last in ((1, 31), (2, 60), (3, 91))
        for n in (0, 1)
    ]
    path = write("seasonal.grib", "regular_ll_sfc_grib1", keys)
    layouts = [
        ("time", "step"),
        ("forecastMonth", "time"),
        ("verifying_time", "time"),
        ("valid_time",),
    ]
    for dims in layouts:
        for forecast in openings(path, time_dims=dims):
            assert met(forecast, counting("MS", 12)) == [1, 2, 3]
            assert met(forecast, counting()) == [16, 46, 76]


def test_downloaded_seasonal_files_verify_in_one_call():
    """Members enclose the month's mean, on top of a bias that the anomalies take away."""
    months = pd.date_range("2001", "2007", freq="MS")
    truth = pd.Series(np.random.default_rng(0).integers(270, 290, months.size), months)
    for start in months[10::12][:-1]:
        base = SEASONAL | {"dataDate": int(f"{start:%Y%m%d}")}
        keys = []
        for lead, (number, error) in itertools.product((1, 2, 3), enumerate((-1, 1))):
            month, end = (start + pd.DateOffset(months=lead + i) for i in (-1, 0))
            step = {"step": 24 * (end - start).days, "verifyingMonth": int(f"{month:%Y%m}")}
            value = truth[month] + 5 + error * (start.year - 2003)
            keys.append(base | step | {"forecastMonth": lead, "number": number, "values": value})
        write(f"seas5_{start.year}.grib", "regular_ll_sfc_grib1", keys)
    (forecast,) = xr_rankhist.open_dataset("seas5_*.grib").data_vars.values()
    era5 = xr.DataArray(truth.values, {"valid_time": months}, attrs={"GRIB_stepType": "avgua"})
    era5 = era5.expand_dims(latitude=forecast.latitude, longitude=forecast.longitude)
    era5.astype("f4").to_dataset(name="t2m").to_netcdf("era5.nc")
    era5 = xr_rankhist.open_dataset("era5.nc").t2m

    others = {"time": forecast.time.dt.year != 2003}  # whose members are tied
    ranks = forecast.isel(others).rankhist.ranks(era5, anomalies=True)
    assert (ranks == 2).all()
    assert (forecast.rankhist.verify(era5, dim="time", anomalies=True).n == 5).all()
