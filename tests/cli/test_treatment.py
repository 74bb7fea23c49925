"""What the command does to a variable before ranking, and what it says of it."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_rankhist._cli.main import main
from xr_rankhist._grouping.windows import running_means

pytestmark = pytest.mark.filterwarnings("default::UserWarning")

MONTHS = pd.date_range("2000", periods=132, freq="MS")
TRUTH = xr.DataArray(np.random.default_rng(0).gamma(4, 50, MONTHS.size), {"time": MONTHS})


def enclosing(first=0, every=1, leads=4):
    """Two members that lie just below and above the truth of their month."""
    starts = np.arange(0, 120, every)
    values = TRUTH.values[starts[:, None] + np.arange(leads), None] + [-0.01, 0.01]
    labels = ("lead", np.arange(leads) + first, {"units": "months"})
    return xr.DataArray(
        values, {"init": MONTHS[starts], "lead": labels}, ("init", "lead", "member")
    )


@pytest.fixture
def run(capsys):
    def run(forecast, obs, *flags):
        for data, path in ((forecast, "f.nc"), (obs, "o.nc")):
            (data if isinstance(data, xr.Dataset) else data.rename(data.name or "v")).to_netcdf(
                path
            )
        status = main(["f.nc", "o.nc", "--k", "3", *flags, "--no-figure", "--output", "r.nc"])
        out, err = capsys.readouterr()
        return None if status else xr.load_dataset("r.nc"), " ".join(out.split()), err

    return run


def is_enclosed(result):
    return bool((result["counts"].sel(bin=2) == result["n"]).all() and result["n"].all())


def test_it_says_what_it_understood(run):
    result, out, err = run(enclosing(), TRUTH, "--anomalies")
    for words in (
        "members: 2 (member)",
        "initializations: 120 (init), 2000-01-01 to 2009-12-01, every month",
        "lead times: 4 (lead), 0 months to 3 months",
        "initialization 2000-01-01, lead time 3 months, valid from 2000-04-01 00:00 to 2000-05-01",
        "differences from the mean of each init.month",
        "a forecast spans 1 to 4 initializations",
    ):
        assert out.index(words) < out.index("cells by diagnosis")
    assert (result.climatology, result.anomalies, err) == ("init.month", "difference", "")


def test_the_printed_pvalue_is_the_one_behind_the_flag(run):
    noise = np.random.default_rng(1).normal(size=(10, 4, 9))
    forecast = enclosing(every=12).mean("member") + xr.DataArray(noise + 0.4, dims=enclosing().dims)
    result, out, _ = run(forecast, TRUTH)
    printed = [float(row) for row in re.findall(r"\d [a-z_]+ (\S+) [+-]", out)]
    np.testing.assert_allclose(printed, result.diagnosis_pvalue, rtol=0.05)
    assert not np.allclose(printed, result.pvalue, rtol=0.05)


def test_flags_name_the_times_for_the_pairing_and_for_the_overlap(run):
    forecast = enclosing(first=1).rename(init="issued", lead="ahead").drop_attrs()
    flags = "--init-dim issued --lead-dim ahead --time-dim when --lead-unit months --first-lead 1"
    result, out, err = run(forecast, TRUTH.rename(time="when"), *flags.split())
    assert is_enclosed(result)
    assert "spans 1 to 4 initializations" in out
    assert not err
    assert "Give --lead-unit" in run(enclosing().drop_attrs(), TRUTH)[2]


def test_stamps_and_finer_observations(run):
    closing = TRUTH.assign_coords(time=MONTHS.shift(1))
    assert is_enclosed(run(enclosing(), closing, "--obs-stamp", "end")[0])
    days = pd.date_range("2000", "2010-12-31")
    daily = (TRUTH / TRUTH.time.dt.days_in_month).reindex(time=days, method="ffill")
    assert is_enclosed(run(enclosing(), daily, "--aggregate", "sum")[0])


def test_flags_about_time_that_have_no_effect_say_so(run):
    result, out, err = run(enclosing(), enclosing().mean("member"), "--stamp", "end")
    assert is_enclosed(result)
    assert "--stamp has no effect" in err
    assert "init 2000-01-01, lead 0 is verified against the observation with the same labels" in out


@pytest.mark.parametrize("laid_out", [False, True])
def test_a_window_takes_the_same_leads_on_both_sides(run, laid_out):
    obs = enclosing().mean("member") if laid_out else TRUTH
    result, out, err = run(enclosing(), obs, "--window", "3")
    assert is_enclosed(result)
    assert result.lead.values.tolist() == [0, 1]
    assert "lead time 0 months stands for the mean of 0 months to 2 months" in out
    assert "spans 3 to 4 initializations" in out
    assert not err


@pytest.mark.parametrize("chunks", [None, {"lead": 1}, {"init": 7}])
def test_running_means_are_those_of_xarray(chunks):
    forecast = enclosing(leads=6)
    forecast[3, 2, 0] = np.nan
    expected = forecast.rolling(lead=3).mean().shift(lead=-2)[:, :4]
    forecast = forecast.isel(lead=[3, 0, 1, 5, 4, 2])
    forecast = forecast if chunks is None else forecast.chunk(chunks)
    means, obs, _ = running_means(forecast, forecast.isel(member=0).T, 3)
    xr.testing.assert_allclose(means, expected)
    xr.testing.assert_allclose(obs, expected.isel(member=0).T)
    with pytest.raises(ValueError, match="evenly"):
        running_means(forecast[:, :4], forecast[:, :4, 0], 2)


def test_leads_that_close_their_time_name_a_window_by_its_last():
    steps = pd.to_timedelta([1, 2, 3], "D")
    coords = {"time": MONTHS[:2], "step": steps}
    forecast = xr.DataArray(np.ones((2, 1)) * [1, 2, 6], coords, attrs={"GRIB_stepType": "avg"})
    means, _, words = running_means(forecast, forecast, 2)
    assert means.sel(step=steps[2]).values.tolist() == [4, 4]
    assert words.startswith("lead time 2 days stands for")


def test_units_are_converted_where_that_is_certain(run):
    forecast, celsius = enclosing().assign_attrs(units="K"), TRUTH - 273.15
    result, out, err = run(forecast, celsius.assign_attrs(units="degC"))
    assert is_enclosed(result)
    assert "converted from 'degC' to 'K'" in out
    assert not err
    # The attr has outlived a conversion by hand.
    assert "--no-convert-units" in run(forecast, TRUTH.assign_attrs(units="degC"))[2]
    assert is_enclosed(run(forecast, TRUTH.assign_attrs(units="degC"), "--no-convert-units")[0])
    result, out, err = run(forecast, TRUTH.assign_attrs(units="Pa"))
    assert is_enclosed(result)
    assert "different things" in out
    assert "units differ" in err
    assert run(forecast, TRUTH.assign_attrs(units="Pa"), "--convert-units")[0] is None


def test_rain_gets_ratios_and_the_threshold_and_other_variables_do_not(run):
    rain = (enclosing() - 150).clip(min=-1e-4), (TRUTH - 150).clip(min=-1e-4)
    sides = [
        xr.Dataset({"tp": a, "t2m": b}) for a, b in zip(rain, (enclosing(), TRUTH), strict=True)
    ]
    for flags, threshold in (([], 0), (["--wet-threshold", "2"], 2)):
        result, out, err = run(*sides, "--anomalies", *flags)
        assert (result.tp_n.anomalies, result.tp_n.wet_threshold) == ("ratio", threshold)
        assert result.t2m_n.anomalies == "difference"
        assert not {"anomalies", "wet_threshold"} & {*result.attrs}
        assert "wet_threshold" not in result.t2m_n.attrs
        assert "ratios to the mean of each init.month, as this is precipitation" in out
        assert not err
    signed = (side.rename("tp") - 200 for side in (enclosing(), TRUTH))
    assert "--anomaly-kind difference" in run(*signed, "--anomalies")[2]
    assert run(*sides, "--var", "t2m", "--anomaly-kind", "ratio")[0].anomalies == "ratio"


def test_each_variable_that_is_passed_over_is_named_and_bounds_are_none(run):
    edges = (("time", "nv"), np.stack([MONTHS, MONTHS.shift(1)], -1))
    obs = xr.Dataset({"tas": TRUTH, "time_bnds": edges, "weights_bnds": ("nv", [0, 1])})
    obs = obs.assign_coords(weights=0.5)
    result, out, _ = run(enclosing().rename("t2m"), obs)
    assert is_enclosed(result)
    assert "bnds" not in out
    forecast = xr.Dataset({"tas": enclosing(), "wind": enclosing(), "hres": enclosing()[..., 0]})
    result, out, err = run(forecast, obs.assign(psl=TRUTH))
    assert is_enclosed(result)
    assert "wind (no observations); hres (no ensemble); psl (unused observations)" in out
    assert "'wind'" in err


def test_observations_with_one_member_and_a_rate_against_its_amount(run):
    forecast = xr.Dataset({"tprate": enclosing(), "t2m": enclosing()})
    result, _, err = run(forecast, xr.Dataset({"tp": TRUTH, "t2m": TRUTH}).expand_dims(number=[0]))
    assert (result.tprate_counts.sel(bin=2) == 120).all()
    assert not err


def test_a_last_file_with_forecasts_in_it_gets_a_warning(run):
    both = xr.Dataset({"forecast": enclosing(), "observation": enclosing().mean("member")})
    assert "quoted pattern" in run(both, both)[2]
