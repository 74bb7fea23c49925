"""Conversions that depend on what is measured, against the definitions of CF and UDUNITS."""

import numpy as np
import pytest
import xarray as xr

from xr_rankhist import UnitsWarning


def sides(value, theirs, ours):
    forecast = xr.DataArray(np.zeros((3, 1)), dims=("member", "x"), attrs=ours)
    return forecast, xr.DataArray([value], dims="x", attrs=theirs)


def converted(value, theirs, ours):
    forecast, obs = sides(value, theirs, ours)
    return forecast.rankhist.match(obs, convert_units=True).item()


def named(name, units):
    return {"standard_name": name, "units": units}


@pytest.mark.parametrize(
    ("value", "units"),
    [
        (150, "0.1 degC"),
        (150, "degC/10"),
        (150, "tenths of degrees C"),
        (1500, "1e-2 Celsius"),
        (590, "0.1 degF"),
        (2881.5, "0.1 K"),
        (15, "K @ 273.15"),
        (150, "0.1 K @ 2731.5"),
        (5, "degC from 10"),
    ],
)
def test_fifteen_degrees_however_written(value, units):
    assert converted(value, {"units": units}, {"units": "degC"}) == pytest.approx(15)
    assert converted(value, {"units": units}, {"units": "K"}) == pytest.approx(288.15)
    assert converted(15, {"units": "degC"}, {"units": units}) == pytest.approx(value)


def test_a_rate_of_warming_has_no_zero():
    assert converted(20, {"units": "0.1 degC/day"}, {"units": "K/day"}) == pytest.approx(2)


@pytest.mark.parametrize(
    "said",
    [
        {"units_metadata": "temperature: difference"},
        {"standard_name": "dew_point_depression"},
        {"standard_name": "air_temperature standard_error"},
        {"long_name": "Diurnal temperature range"},
        {"cell_methods": "time: range"},
    ],
)
def test_differences_take_no_offset(said):
    for theirs, ours in [(said, said), (said, {}), ({}, said)]:
        assert converted(18, theirs | {"units": "degF"}, ours | {"units": "K"}) == pytest.approx(10)
        forecast, obs = sides(10, theirs | {"units": "degC"}, ours | {"units": "K"})
        assert forecast.rankhist.ranks(obs) == 4


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (
            {"units_metadata": "temperature: on_scale"},
            {"units_metadata": "temperature: difference"},
        ),
        ({}, {"long_name": "anomaly", "units_metadata": "temperature: difference"}),
        ({}, {"long_name": "medium-range temperature forecast"}),
    ],
)
def test_full_temperatures_keep_their_offset(theirs, ours):
    assert converted(10, theirs | {"units": "degC"}, ours | {"units": "K"}) == pytest.approx(283.15)


@pytest.mark.parametrize("units", ["1", "psu", "PSS-78"])
def test_practical_salinity_is_in_parts_per_thousand(units):
    both = named("sea_water_practical_salinity", units), named("sea_water_salinity", "0.001")
    assert converted(35, *both) == converted(35, *both[::-1]) == 35
    forecast, obs = sides(35, *both)
    assert forecast.rankhist.ranks(obs) == 4


SNOW = named("surface_snow_thickness", "m")


@pytest.mark.parametrize(
    ("value", "theirs", "ours", "expected"),
    [
        (0.035, named("sea_water_salinity", "kg kg-1"), named("sea_water_salinity", "1e-3"), 35),
        (0.035, {"units": "1"}, {"units": "1e-3"}, 35),
        (30, named("surface_snow_thickness", "cm"), SNOW, 0.3),
        (30, {"units": "cm"}, SNOW, 0.3),
        (
            0.03,
            {"long_name": "Snow depth", "units": "m of water equivalent"},
            named("surface_snow_amount", "kg m-2"),
            30,
        ),
    ],
)
def test_like_quantities_are_converted(value, theirs, ours, expected):
    assert converted(value, theirs, ours) == pytest.approx(expected)


@pytest.mark.parametrize(
    "both",
    [
        (SNOW, named("lwe_thickness_of_surface_snow_amount", "m")),
        (SNOW, {"long_name": "Snow depth", "units": "m of water equivalent"}),
        (named("thickness_of_snowfall_amount", "cm"), named("snowfall_amount", "kg m-2")),
        ({"long_name": "Snowfall", "units": "cm"}, {"long_name": "Precipitation", "units": "mm"}),
        (named("sea_ice_thickness", "m"), named("sea_ice_amount", "kg m-2")),
        (
            named("sea_water_absolute_salinity", "g kg-1"),
            named("sea_water_practical_salinity", "1"),
        ),
    ],
)
def test_unlike_quantities_are_refused_and_warned_of(both):
    for theirs, ours in (both, both[::-1]):
        with pytest.raises(ValueError, match=r"not certain.*(density|composition)"):
            converted(1.0, theirs, ours)
        forecast, obs = sides(1.0, theirs, ours)
        with pytest.warns(UnitsWarning, match="measure different things"):
            forecast.rankhist.ranks(obs)


@pytest.mark.parametrize("units", ["m", "mm"])
def test_a_depth_of_water_stays_one_under_its_new_units(units):
    theirs = {"long_name": "Snow depth", "units": "m of water equivalent"}
    forecast, obs = sides(1.0, theirs, named("lwe_thickness_of_surface_snow_amount", units))
    assert forecast.rankhist.ranks(forecast.rankhist.match(obs, convert_units=True)) == 4
