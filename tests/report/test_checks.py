"""The checks of a report: each names its cause and no other, and its advice cures it."""

import re

import causes
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr
from causes import Hindcast, found, report
from support import assert_at_most, autoregressive, no_compute, real_pair, shared

import xr_rankhist
from xr_rankhist._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:Forecast labels with no observation")


@pytest.mark.slow
@pytest.mark.parametrize(("cause", "check"), causes.NAMED_BY.items())
def test_each_cause_gets_its_own_name(cause, check):
    trials = causes.names(Hindcast(), cause, 10)
    assert all(check in names for names in trials)
    assert_at_most([len(names) > 1 for names in trials], 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["sound", "too narrow"])
@pytest.mark.parametrize(
    "design",
    [
        Hindcast(24),
        Hindcast(36, shape="skewed", correlation=0.8),
        Hindcast(36, shape="half dry"),
        Hindcast(36, overlap=3),
        Hindcast(365, 5, overlap=5),
    ],
    ids=str,
)
def test_a_sound_or_merely_narrow_forecast_has_no_finding(design, cause):
    assert_at_most([bool(names) for names in causes.names(design, cause, 20)], 0.05)


CURES = {
    "observations a step late": {"obs_shift": 1},
    "gauges in 0.1 mm": {"resolution": 0.1},
    "cloud in oktas": {"resolution": 1},
    "drizzle": {"wet_threshold": pytest.approx(0.15, abs=0.051)},
    "anomalies of sea ice": {"bounds": (0, 1)},
    "opposite biases": {"anomalies": True},
    "a drift of 3 sd": {"detrend": True},
}


@pytest.mark.parametrize(("cause", "advice"), CURES.items())
def test_advice_removes_the_finding_and_the_false_flags(cause, advice):
    forecast, obs, options = Hindcast(cells=200, correlation=0).draw(cause, 0)
    kept = forecast.copy(deep=True), obs.copy(deep=True)
    before = forecast.rankhist.report(obs, **options)  # a finding of a check is no warning
    (finding,) = before.findings
    assert finding.advice == advice
    assert (before.cells.diagnosis > 1).mean() > 0.2
    after = forecast.rankhist.report(obs, **options | finding.advice)
    assert not after.findings
    assert (after.cells.diagnosis > 1).mean() <= 0.01
    assert forecast.identical(kept[0])
    assert obs.identical(kept[1])


def test_a_narrow_ensemble_is_still_found_after_detrending():
    forecast, obs, options = Hindcast(cells=200).draw("a spread of 0.4 and a drift", 0)
    flags = forecast.rankhist.verify(obs, dim="time", detrend=True, **options).diagnosis
    assert (flags == 4).mean() > 0.8


@pytest.mark.parametrize("cause", ["cloud in oktas", "a drift of 3 sd", "a signal of 0.4"])
def test_findings_do_not_depend_on_chunks_or_the_order_of_dims(cause):
    forecast, obs, options = Hindcast(cells=500).draw(cause, 0)
    with no_compute():
        lazy = forecast.T.chunk(time=10, cell=200, member=13).rankhist.report(obs, **options)
    assert lazy.findings == report(forecast, obs, **options).findings != ()


@pytest.mark.parametrize(
    ("cause", "check", "words"),
    [
        ("a signal of 0.4", "signal", "too little: the higher it is, the higher the observation"),
        ("a signal of 2", "signal", "too much: the higher it is, the lower the observation"),
        ("a spread unrelated to the error", "spread_skill", "varies more than the error"),
        ("a spread unrelated to the error", "spread_skill", "where the spread is small"),
        ("a control", "members", "member 0 lies in the middle half"),
        ("lagged members", "members", "and 5 more lie in the outer half"),
    ],
)
def test_a_finding_gives_the_direction_of_its_cause(cause, check, words):
    assert words in found(report(*Hindcast().draw(cause, 0)[:2]))[check].message


@pytest.mark.parametrize(("bias", "half"), [(0.8, "upper"), (-0.8, "lower")])
def test_a_biased_member_is_placed_in_its_half(bias, half):
    forecast, obs, _ = Hindcast().draw("sound", 0)
    forecast[..., 3] += bias
    inside = float((np.sign(bias) * (forecast[..., 3] - forecast.median("member")) > 0).mean())
    message = found(report(forecast, obs))["members"].message
    share = re.search(f"member 3 lies in the {half} half of the ensemble in (..)%", message)[1]
    assert int(share) / 100 == pytest.approx(inside, abs=0.02)


@pytest.mark.parametrize(("drift", "way"), [(1.5, "rise"), (3, "rise"), (-3, "fall")])
def test_a_trend_is_given_with_its_direction_and_size(drift, way):
    forecast, obs, _ = Hindcast(cells=100, correlation=0).draw("sound", 0)
    obs = obs + 0.8 * drift * np.linspace(-0.5, 0.5, len(obs))[:, None]  # the error's sd is 0.8
    message = found(report(forecast, obs, anomalies=True))["trend"].message
    size = re.search(f"{way} against the forecast by about (...) standard", message)[1]
    assert float(size) == pytest.approx(abs(drift), rel=0.15)


@pytest.mark.parametrize("spread", [0.7, 1.3])
def test_the_ratio_without_local_biases_is_that_of_the_ensemble(spread):
    design = Hindcast(100, correlation=0, members=5)
    signal, noise, _ = design.parts(0)
    biases = (-1) ** np.arange(design.cells)[:, None]
    pair = design.labelled(signal + spread * noise[..., 1:] + biases, signal + noise)
    ratio = re.search("and (....) without", found(report(*pair))["local_bias"].message)[1]
    assert float(ratio) == pytest.approx(spread, rel=0.05)
    cured = report(*pair, anomalies=True).table()["spread_ratio"].item()
    assert float(ratio) == pytest.approx(cured, abs=0.01)


def with_leads(spread=1.0, step="D", inits=150, leads=5, seed=0):
    """A sound forecast of an AR(1) series, issued at every fifth step."""
    rng, memory = np.random.default_rng(seed), 0.8
    _, truth = autoregressive(5 * inits + 10, 0, 4, memory=memory, seed=seed)
    truth = truth.assign_coords(time=pd.date_range("1900", periods=len(truth), freq=step))
    lead = xr.DataArray(np.arange(1, leads + 1), dims="lead")
    start = truth[3:-7:5].rename(time="init")
    noise = xr.DataArray(
        rng.normal(size=(*start.shape, leads, 10)), dims=(*start.dims, "lead", "m")
    )
    width = spread * np.sqrt((1 - memory ** (2 * lead)) / (1 - memory**2))
    units = {"D": "days", "h": "hours", "MS": "months"}[step]
    labels = lead.assign_attrs(units=units)
    forecast = (start * memory**lead + width * noise).assign_coords(lead=labels)
    return forecast.rankhist.declare(first_lead=0), truth


@pytest.mark.parametrize("spread", [1, 0.4])
@pytest.mark.parametrize("lead", [slice(None), 0, 1, 4])
def test_a_forecast_that_resembles_the_past_is_not_mistimed(lead, spread):
    forecast, truth = with_leads(spread)
    assert "timing" not in found(report(forecast.isel(lead=lead), truth))


@pytest.mark.slow
@pytest.mark.parametrize("step", ["D", "h", "MS"])
@pytest.mark.parametrize("late", [-2, -1, 1])
def test_a_forecast_that_foresees_changes_is_timed_either_way(step, late):
    persisting, truth = with_leads(step=step)
    forecast = persisting.copy(data=0.4 * persisting + 0.6 * persisting.rankhist.match(truth))
    assert "timing" not in found(report(forecast, truth))
    shifted = truth.shift(time=late)
    assert found(report(forecast, shifted))["timing"].advice == {"obs_shift": late}
    again = found(report(forecast, truth.shift(time=late + 3), obs_shift=3))["timing"]
    assert again.advice == {"obs_shift": late + 3}
    assert found(report(forecast, forecast.rankhist.match(shifted)))["timing"].advice == {}


@pytest.mark.parametrize("late", [-1, 1])
def test_a_shift_hides_behind_a_forecast_that_only_persists(late):
    forecast, truth = with_leads()
    assert "timing" not in found(report(forecast, truth.shift(time=late)))


def test_a_bias_that_follows_the_season_needs_a_climatology_for_each_month():
    forecast, obs, _ = Hindcast(96, cells=4).draw("sound", 0)
    months = {"time": pd.date_range("2000", periods=96, freq="MS")}
    forecast, obs = forecast.assign_coords(months), obs.assign_coords(months)
    forecast = forecast + np.cos(np.pi * forecast.time.dt.month / 6)
    assert found(report(forecast, obs))["local_bias"].advice == {"anomalies": True}
    finding = found(report(forecast, obs, anomalies=True, climatology="time"))["local_bias"]
    assert finding.advice == {"climatology": "time.month"}


def test_a_single_year_of_daily_forecasts_can_have_a_bias_in_each_month():
    forecast, obs, _ = Hindcast(365, cells=2).draw("sound", 0)
    forecast = forecast + np.cos(2 * np.pi * np.arange(365) / 365)[:, None, None]
    (finding,) = found(report(forecast, obs)).values()
    assert finding.advice == {"anomalies": True, "climatology": "time.month"}
    assert not found(report(forecast, obs, **finding.advice))
    again = found(report(forecast, obs, anomalies=True))["local_bias"]
    assert again.advice == {"climatology": "time.month"}


def persistent(inits, cells, seed, memory):
    """The observation and 10 members, each an AR(1) series of its own, and their innovations."""
    noise = np.random.default_rng(seed).normal(size=(inits + 50, cells, 11))
    return scipy.signal.lfilter([1], [1, -memory], noise, axis=0)[50:], noise[50:]


@pytest.mark.slow
@pytest.mark.parametrize(("inits", "cells"), [(36, 20), (365, 1)])
def test_runs_that_persist_are_no_finding(inits, cells):
    runs = (persistent(inits, cells, seed, 0.8)[0] for seed in range(20))
    pairs = (Hindcast(inits).labelled(run[..., 1:], run) for run in runs)
    assert_at_most([bool(found(report(*pair))) for pair in pairs], 0.05)


def test_a_short_series_of_persistent_values_has_no_strong_signal():
    trials = []
    for seed in range(20):
        truth, noise = persistent(24, 20, seed, 0.95)
        members = (truth - noise)[..., :1] + noise[..., 1:]
        trials.append("signal" in found(report(*Hindcast(24).labelled(members, truth))))
    assert_at_most(trials, 0.02)


def test_rain_that_is_drawn_in_to_its_mean_has_no_finding():
    for seed in range(5):
        forecast, obs, _ = Hindcast(shape="half dry").draw("sound", seed)
        narrow = forecast.copy(data=0.6 * forecast + 0.4 * forecast.mean("member"))
        assert not found(report(narrow, obs))


def test_drizzle_reaches_up_to_what_the_gauges_can_measure():
    forecast, obs, _ = Hindcast(shape="skewed").draw("sound", 0)
    finding = found(report(forecast, obs.where(obs >= 0.5, 0)))["resolution"]
    assert finding.advice == {"wet_threshold": 0.5}


def test_dims_may_have_any_name_and_dates_a_time_zone():
    forecast, obs, _ = Hindcast().draw("cloud in oktas", 0)
    zoned = {"time": obs.indexes["time"].tz_localize("CET")}
    for name in "obs", "forecast":
        sides = (side.rename(cell=name).assign_coords(zoned) for side in (forecast, obs))
        assert set(found(report(*sides))) == {"resolution"}


def test_amounts_of_no_stated_kind_are_advised_ratios():
    forecast, obs, _ = Hindcast(shape="skewed").draw("opposite biases", 0)
    assert found(report(forecast, obs))["local_bias"].advice == {"anomalies": "ratio"}


def test_a_trend_without_anomalies_advises_both():
    forecast, obs, _ = Hindcast().draw("a drift of 3 sd", 0)
    assert found(report(forecast, obs))["trend"].advice == {"anomalies": True, "detrend": True}
    assert "trend" not in found(report(forecast[::4], obs[::4]))


def test_fine_steps_are_no_finding_and_converted_ones_are():
    forecast, obs, _ = Hindcast().draw("sound", 1)
    assert not found(report(5 * forecast, (5 * obs).round(1)))
    kelvin, celsius = (0.5 * forecast + 283.15).assign_attrs(units="K"), (0.5 * obs + 10).round()
    finding = found(report(kelvin, celsius.assign_attrs(units="degC")))["resolution"]
    assert "steps of 1 K" in finding.message


def test_advice_in_the_units_of_one_variable_is_for_that_one():
    draws = {"cloud": "cloud in oktas", "rain": "gauges in 0.1 mm", "t": "sound"}
    draws = {name: Hindcast().draw(cause, 1) for name, cause in draws.items()}
    forecast, obs = (xr.Dataset({name: own[i] for name, own in draws.items()}) for i in (0, 1))
    first = report(forecast, obs)
    assert first.table()["findings"].to_dict() == {
        "cloud": "resolution",
        "rain": "resolution",
        "t": "",
    }
    assert first.findings[0].advice == {"resolution": {"cloud": 1}}
    (second,) = report(forecast, obs, **first.findings[0].advice).findings
    assert second.advice == {"resolution": {"cloud": 1, "rain": 0.1}}
    last = report(forecast, obs, **second.advice)
    assert not last.findings
    xr.testing.assert_equal(last.cells.t_counts, first.cells.t_counts)


def test_a_finding_stands_beside_the_verdict_and_is_saved():
    result = report(*Hindcast().draw("cloud in oktas", 1)[:2])
    result.save("report.nc")
    for each in result, xr_rankhist.open_report("report.nc"):
        assert each.table()[["diagnosis", "findings"]].values.tolist() == [
            ["underdispersed", "resolution"]
        ]
        assert repr(each).endswith("In doubt: see the findings on resolution.")
        assert "<td>underdispersed</td><td>resolution</td>" in each._repr_html_()
        texts = [text.get_text() for strip in each.plot().subfigs for text in strip.texts]
        assert any("steps of 1" in text for text in texts)


@pytest.mark.parametrize(
    ("cause", "given", "flags"),
    [
        ("gauges in 0.1 mm", [], "--resolution 0.1"),
        ("anomalies of sea ice", ["--anomalies"], "--bounds 0.0 1.0"),
        ("a drift of 3 sd", [], "--anomalies --detrend"),
        ("observations a step late", [], "--obs-shift 1"),
    ],
)
def test_the_command_prints_the_flag_that_cures_a_finding(cause, given, flags, capsys):
    for side, name in zip(Hindcast().draw(cause, 1), ("f.nc", "o.nc"), strict=False):
        side.rename("x").to_netcdf(name)
    command = ["f.nc", "o.nc", "--no-figure", *given]
    assert main(command) == 0
    assert f"ive {flags}." in " ".join(capsys.readouterr().out.partition("x: findings")[2].split())
    assert main([*command, *flags.split()]) == 0
    assert "findings" not in capsys.readouterr().out


def test_the_command_and_the_report_take_the_ensembles_strata(capsys):
    forecast, obs, _ = Hindcast().draw("a spread unrelated to the error", 1)
    table = report(forecast, obs, by="ensemble_spread", regions=obs.cell < 30).table()
    assert table["diagnosis"].tolist()[::2] == ["underdispersed", "overdispersed"]
    xr.Dataset({"forecast": forecast, "obs": obs}).to_netcdf("both.nc")
    assert main(["both.nc", "--by", "ensemble_spread", "--no-figure"]) == 0
    assert "of which 8 choose the strata" in capsys.readouterr().out


@pytest.mark.parametrize("inits", [1, 2, 3, 12])
@pytest.mark.parametrize("members", [1, 2, 3, 5])
@pytest.mark.parametrize("value", [None, 0, np.nan, np.inf])
def test_the_checks_pass_over_tiny_and_blank_input(inits, members, value):
    forecast, obs, _ = Hindcast(inits, cells=2, members=members).draw("sound", 2)
    sides = [side if value is None else xr.full_like(side, value) for side in (forecast, obs)]
    assert not found(report(*sides))


def rmm():
    forecast = xr_rankhist.open_dataset(shared("data/GMAO-GEOS-V2p1.RMM1.nc")).RMM1.load()
    obs = xr.load_dataset(next(shared("data").glob("RMM1.observed*"))).rmm1
    return forecast, obs[obs.time.notnull()]


@pytest.mark.parametrize("days", [-1, 0, 1])
@pytest.mark.parametrize("name", ["RMM1", "RMM1 at one lead time", "Frankfurt"])
def test_a_days_shift_is_found_in_real_forecasts(name, days):
    forecast, obs = real_pair("frankfurt_ecmwf_rain.nc") if name == "Frankfurt" else rmm()
    forecast = forecast.isel(L=1) if "one lead" in name else forecast
    obs = obs.assign_coords(time=obs.time + pd.Timedelta(days=days))
    timing = found(report(forecast, obs)).get("timing")
    assert (timing and timing.advice) == ({"obs_shift": days} if days else None)
    assert "timing" not in found(report(forecast, obs, obs_shift=days))


def test_local_bias_explains_the_u_of_seas5():
    finding = found(report(*real_pair("seas5_era5_med_tas.nc")))["local_bias"]
    assert finding.advice == {"anomalies": True}
    before, after = (float(word) for word in finding.message.split() if word[0].isdigit())
    assert (before, after) == pytest.approx((0.74, 1.02), abs=0.05)


def test_the_control_of_real_ensembles_is_named():
    assert "member CTR" in found(report(*real_pair("frankfurt_ecmwf_rain.nc")))["members"].message
    assert "member 0" in found(report(*real_pair("harp_meps_precip.nc")))["members"].message
