"""Units that differ are noticed, and converted where the way is certain."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from support import calibrated, no_compute

from xr_rankhist._cf.units import conversion, quantity

FORECAST, OBS = calibrated(time=30)
EXPECTED = FORECAST.rankhist.ranks(OBS)


def sides(ours, theirs, **attrs):
    return FORECAST.assign_attrs(units=ours), OBS.assign_attrs(units=theirs, **attrs)


ALIKE = [
    [
        "K",
        "kelvin",
        "Kelvin_scale",
        "degK",
        "degrees_K",
        "degree_Kelvin",
        "deg K",
        "delta_degree_Celsius",
    ],
    ["degC", "C", "°C", "Celsius", "Celsius_scale", "degrees_Celsius", "deg_C", "degrees C"],
    [
        "mm",
        "kg m**-2",
        "kg/m^2",
        "kg m-2",
        "kgm-2",
        "Kg/m2",
        "mm/6h",
        "millimetres",
        "MM",
        "mm/day",
        "mm d-1",
    ],
    ["m", "m of water equivalent", "gpm", "metres", "m/day"],
    ["kg m-2 s-1", "kg/m2/s", "kg/m2s", "mm/s", "kg.m-2.s-1", "kg m**-2 s**-1", "kg/(m2 s)"],
    ["m s-1", "m/s", "ms-1", "m s**-1", "meters per second"],
    ["hPa", "mb", "millibars", "hpa", "100 Pa"],
    ["1", "(0 - 1)", "fraction", "kg kg-1", "m3 m-3", "dimensionless"],
    ["%", "percent", "1e-2"],
    ["W m-2", "W/m2", "Wm-2", "W m**-2"],
    ["kt", "knots", "kts", "kn"],
]


@pytest.mark.parametrize("row", ALIKE, ids=lambda row: row[0])
def test_spellings_of_one_unit_pass_and_differ_from_the_next(row):
    other = ALIKE[ALIKE.index(row) - 1][0]
    for spelling in row:
        conversion.warn_if_units_differ(*sides(row[0], spelling), "obs")
        with pytest.warns(UserWarning, match="units differ"):
            conversion.warn_if_units_differ(*sides(other, spelling), "obs")


@pytest.mark.parametrize(
    "text", ["", "n/a", "-", "psu", "unknown", "degrees", "9**9**9**9", "m" * 999, "0", "m/", None]
)
def test_what_is_no_known_unit_is_not_reported(text):
    forecast, obs = sides("K", text)
    xr.testing.assert_identical(forecast.rankhist.ranks(obs), EXPECTED)
    with pytest.raises(ValueError, match="cannot be converted"):
        conversion.convert(forecast, obs)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("mm/day", "mm/h"), ("kg m-2 s-1", "mm/month"), ("J m**-2", "W m-2"), ("m s**-1", "m")],
)
def test_rates_that_differ_warn_and_are_ranked_as_they_are(ours, theirs):
    forecast, obs = sides(ours, theirs)
    with pytest.warns(UserWarning, match="units differ.*convert_units=True"):
        xr.testing.assert_identical(forecast.rankhist.ranks(obs), EXPECTED)


@pytest.mark.parametrize(
    ("anomalies", "harmless", "harmful"),
    [("difference", ("K", "degC"), ("m", "mm")), ("ratio", ("m s-1", "mm"), ("K", "degC"))],
)
def test_differences_have_no_offset_and_ratios_no_scale(anomalies, harmless, harmful):
    conversion.warn_if_units_differ(*sides(*harmless), "obs", anomalies)
    with pytest.warns(UserWarning, match="units differ"):
        conversion.warn_if_units_differ(*sides(*harmful), "obs", anomalies)


def test_anomalies_take_no_offset():
    forecast, obs = sides("K", "degF", anomaly_dim="time")
    np.testing.assert_allclose(conversion.convert(forecast, obs), OBS / 1.8)
    forecast, obs = sides("K", "degC", anomaly_dim="time")
    forecast.assign_attrs(anomaly_dim="time").rankhist.ranks(obs)
    with pytest.warns(UserWarning, match="units differ"):
        forecast.rankhist.ranks(obs)


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ("K", "degC", OBS + 273.15),
        ("degC", "degF", (OBS - 32) / 1.8),
        ("mm", "m of water equivalent", OBS * 1000),
        ("m", "kg m-2", OBS / 1000),
        ("kg m-2 s-1", "mm/day", OBS / 86_400),
        ("mm/day", "mm/6h", OBS * 4),
        ("m s-1", "kt", OBS * 1852 / 3600),
        ("%", "(0 - 1)", OBS * 100),
        ("gpm", "m**2 s**-2", OBS / 9.80665),
    ],
)
def test_conversions(ours, theirs, expected):
    forecast, obs = sides(ours, theirs, valid_max=9, long_name="kept")
    with no_compute():
        converted = conversion.convert(forecast, obs.chunk(7))
    np.testing.assert_allclose(converted, expected, rtol=1e-10)
    told = f"from {theirs!r} to {ours!r}"
    assert converted.attrs == {"units": ours, "long_name": "kept", "converted": told}
    assert obs.units == theirs


def test_a_conversion_keeps_float32_and_its_ties():
    tenths = xr.DataArray(np.arange(500) / 10, attrs={"units": "mm"})
    converted = conversion.convert(tenths, (tenths / 1000).astype("f4").assign_attrs(units="m"))
    assert converted.dtype == "f4"
    assert converted[0] == 0
    np.testing.assert_allclose(converted, tenths, rtol=2e-7)


def test_an_amount_and_its_rate_need_the_period():
    forecast, obs = sides("m s**-1", "mm")
    assert not conversion.conversion(forecast, obs).certain
    with pytest.raises(ValueError, match="what period the amount in 'mm' covers"):
        conversion.convert(forecast, obs)
    six_hours = np.timedelta64(6, "h")
    np.testing.assert_allclose(conversion.convert(forecast, obs, six_hours), OBS / 1000 / 21_600)
    np.testing.assert_allclose(
        conversion.convert(*sides("J m-2", "W m-2"), six_hours), OBS * 21_600
    )


def test_ecmwf_monthly_means_of_accumulations_are_amounts_a_day():
    forecast, obs = sides("m s**-1", "m", GRIB_stepType="avgad")
    np.testing.assert_allclose(
        conversion.convert(forecast, obs, np.timedelta64(31, "D")), OBS / 86_400
    )


MONTHS, DAYS = pd.date_range("2000", periods=12, freq="MS"), pd.date_range("2000", "2001")
RATE = xr.DataArray(
    np.full((1, 3, 2), 0.003 / 86_400) * [0.999, 1.001],
    {"forecast_reference_time": MONTHS[:1], "forecastMonth": [1, 2, 3], "number": [0, 1]},
    name="tprate",
    attrs={"units": "m s**-1"},
)


def rain(values, times, units, encoding=None, **attrs):
    obs = xr.DataArray(values * np.ones(len(times)), {"time": times}, name="tp")
    obs.encoding = encoding or {}
    return obs.assign_attrs(units=units, **attrs)


@pytest.mark.parametrize(
    "obs",
    [
        rain(0.003, MONTHS, "m", GRIB_stepType="avgad"),
        rain(0.003, MONTHS, "m", {"scale_factor": 1e-6}),
        rain(0.003 * MONTHS.days_in_month, MONTHS, "m", cell_methods="time: sum"),
        rain(3 * MONTHS.days_in_month, MONTHS, "mm"),
        rain(3 * MONTHS.days_in_month, MONTHS, "mm/month"),
        rain(0.003, DAYS, "m", {"scale_factor": 1e-6}),
    ],
)
def test_three_millimetres_a_day_however_written(obs):
    assert (RATE.rankhist.ranks(RATE.rankhist.match(obs, convert_units=True)) == 2).all()


def test_a_month_of_rain_may_be_a_total_or_a_daily_mean():
    with pytest.raises(ValueError, match="'m/day' for ECMWF's monthly means"):
        RATE.rankhist.match(rain(0.003, MONTHS, "m"), convert_units=True)
    forecast = RATE.assign_attrs(units="mm/day")
    with pytest.warns(UserWarning, match=r"a total \(month\)"):
        forecast.rankhist.ranks(rain(90, MONTHS, "mm"))
    forecast.rankhist.ranks(rain(3, DAYS, "mm"))
    RATE.assign_attrs(units="mm/month").rankhist.ranks(rain(90, MONTHS, "mm"))


def test_each_month_has_its_own_length():
    months = pd.date_range("2000", periods=3, freq="MS")
    obs = xr.DataArray([31.0, 29, 31], {"time": months}, attrs={"units": "mm/month"})
    np.testing.assert_allclose(conversion.convert(obs.assign_attrs(units="mm/day"), obs), 1)
    with pytest.raises(ValueError, match="months differ in length"):
        conversion.convert(*sides("mm/day", "mm/month"))


@pytest.mark.parametrize(
    ("pair", "why"),
    [
        (sides("K", "mm"), "different things"),
        (sides("m", "m2 s-2"), "different things"),
        (sides("kg m-2", "cm", long_name="Snow depth"), "density"),
    ],
)
def test_conversions_that_are_not_certain(pair, why):
    with pytest.raises(ValueError, match=why):
        conversion.convert(*pair)


@pytest.mark.parametrize(
    ("name", "attrs", "wet"),
    [
        *((name, {}, True) for name in ("tp", "tprate", "pr", "PRECT", "rr24", "daily_rain", "ro")),
        *((name, {}, False) for name in ("t2m", "pressure", "terrain", "sd", "spi", None)),
        ("x", {"standard_name": "precipitation_flux"}, True),
        ("x", {"standard_name": "surface_runoff_amount"}, True),
        ("x", {"GRIB_shortName": "sf"}, True),
        ("forecast", {"units": "mm/day"}, True),
        ("forecast", {"units": "kg m-2 s-1"}, True),
        ("forecast", {"units": "m s-1"}, False),
        ("pet", {"units": "mm/day"}, False),
        ("x", {"long_name": "Evaporation", "units": "mm/day"}, False),
        ("tcwv", {"long_name": "Precipitable water", "units": "kg m-2"}, False),
        ("tsn", {"long_name": "Temperature of snow layer"}, False),
        ("tp", {"long_name": "anomaly of Total precipitation"}, False),
        ("tp", {"units": "s", "long_name": "peak wave period"}, False),
    ],
)
def test_rain_snow_and_runoff_are_recognised(name, attrs, wet):
    assert quantity.is_precipitation(xr.DataArray(0, name=name, attrs=attrs)) is wet


@pytest.mark.slow
def test_pint_loads_only_for_different_texts_and_keeps_the_users_registry():
    script = """
import sys, xarray as xr
from xr_rankhist._cf.units import conversion, quantity
kelvin, other = (xr.DataArray(0, attrs={"units": text}) for text in ("K", "degC"))
before = "pint" in sys.modules
conversion.convert(kelvin, kelvin)
quantity.is_precipitation(kelvin), conversion.conversion(kelvin, kelvin)
assert quantity.parse.cache_info().misses == 0 and ("pint" in sys.modules) == before
import pint
own = pint.get_application_registry().get()
assert conversion.convert(kelvin, other) == 273.15 and pint.get_application_registry().get() is own
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def packed(data, scale, offset):
    stored = ((data - offset) / scale).round().fillna(-32767).astype("i2")
    return stored.assign_attrs(scale_factor=scale, add_offset=offset, _FillValue=np.int16(-32767))


@pytest.mark.parametrize("chunks", [None, 7])
def test_packed_integers_are_unpacked(chunks):
    raw = packed(FORECAST, 0.001, 5.0), packed(OBS.where(OBS.time > 2), -0.002, -3.0)
    forecast, obs = (xr.decode_cf(side.to_dataset(name="x")).x.rename(None) for side in raw)
    raw = [side.chunk(chunks) if chunks else side for side in raw]
    with no_compute():
        ranks = raw[0].rankhist.ranks(raw[1])
    xr.testing.assert_identical(ranks, forecast.rankhist.ranks(obs))
    assert ranks[:3].isnull().all()
    assert "scale_factor" in raw[0].attrs


def test_a_fill_value_among_floats_is_missing():
    obs = OBS.where(OBS.time > 2, -999.0).assign_attrs(missing_value=-999.0)
    xr.testing.assert_identical(FORECAST.rankhist.ranks(obs), EXPECTED.where(OBS.time > 2))


def test_floats_with_packing_attrs_may_have_been_unpacked_by_hand():
    with pytest.warns(UserWarning, match="may still be packed"):
        ranks = FORECAST.rankhist.ranks(OBS.assign_attrs(scale_factor=0.1))
    xr.testing.assert_identical(ranks, EXPECTED)


def test_pint_quantities_are_converted():
    quantity = pint.get_application_registry().Quantity
    forecast = FORECAST.copy(data=quantity(FORECAST.values + 273.15, "K"))
    obs = OBS.copy(data=quantity(OBS.values * 1.8 + 32, "degF"))
    xr.testing.assert_identical(forecast.rankhist.ranks(obs), EXPECTED)
    with pytest.warns(UserWarning, match="units differ"):
        forecast.rankhist.ranks(OBS.assign_attrs(units="degC"))
    with pytest.raises(ValueError, match="different things"):
        forecast.rankhist.ranks(OBS.copy(data=quantity(OBS.values, "m/s")))
