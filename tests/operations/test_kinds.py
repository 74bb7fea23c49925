"""Quantiles, probabilities of categories and PIT values, against brute force and a peer."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scores
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from kinds import HUB, KINDS, forecast_of
from support import assert_at_most, calibrated, no_compute

import xr_rankhist
from xr_rankhist import RankHistWarning
from xr_rankhist._cli.main import main

each_kind = pytest.mark.parametrize("kind", KINDS)


def bracket(quantiles, obs, levels):
    """The interval of one case, as the manual words it."""
    order = [at for at in np.argsort(levels) if 0 < levels[at] < 1]
    values, levels = np.array(quantiles, float)[order], np.array(levels)[order]
    if np.isnan(obs) or np.isnan(values).all():
        return np.nan, np.nan
    values[~np.isnan(values)] = np.sort(values[~np.isnan(values)])
    kept = (values != 0) & ((values == values[:, None]).sum(axis=1) == 1)
    return levels[kept & (values < obs)].max(initial=0), levels[kept & (values > obs)].min(
        initial=1
    )


def spread_over(low, high, k):
    """The share of each interval in each of k bins."""
    edges = np.arange(k + 1) / k
    low, high = np.asarray(low)[..., None], np.asarray(high)[..., None]
    return np.nan_to_num(np.diff(edges.clip(low, high)) / (high - low))


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.integers(1, 40), st.sampled_from([1, 7, 8, 17, 135, 600]), st.booleans(), st.integers(0, 99)
)
@example(count=15, n=600, last=False, seed=63)
@pytest.mark.filterwarnings("ignore:The quantiles cross")
def test_an_observation_lies_between_the_levels_that_bracket_it(count, n, last, seed):
    rng = np.random.default_rng(seed)
    levels = rng.permutation([0.505, *rng.choice(101, count - 1, replace=False) / 100])
    levels = np.sort(levels) if seed % 3 else levels
    values = np.sort(rng.normal(size=(n, count)))[:, levels.argsort().argsort()]
    flaws, digits = (0.02, 1) if seed % 2 else (0.0001, 9)
    values += rng.normal(size=values.shape) * (rng.random((n, 1)) < 10 * flaws)
    values = np.where(
        rng.random(values.shape) < flaws, np.nan, values.round(digits).clip(-3 + 2 * (seed % 2))
    )
    obs = np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n).round(1))
    obs[::199] = values[::199, 0]
    forecast = xr.DataArray(values, {"p": ("p", 100 * levels, {"units": "%"})}, ("case", "p"))
    forecast = forecast if last else forecast.T.copy(data=np.ascontiguousarray(values.T))
    counts = forecast.rankhist.histogram(
        xr.DataArray(obs, dims="case"), 7, dim=[], randomize=False, quantile_dim="p"
    )
    sides = (
        np.transpose([bracket(*case, levels) for case in zip(values, nudged, strict=True)])
        for nudged in (np.nextafter(obs, -np.inf), np.nextafter(obs, np.inf))
    )
    np.testing.assert_allclose(counts, sum(spread_over(*ends, 7) for ends in sides) / 2, atol=1e-6)


@pytest.mark.parametrize("obs", [1.5, 2, 2.5])
def test_quantiles_tie_across_one_that_is_missing(obs):
    forecast = xr.DataArray([1, 2, np.nan, 2, 3], {"quantile": [0.1, 0.3, 0.5, 0.6, 0.9]})
    counts = forecast.rankhist.histogram(xr.DataArray(obs), 10, randomize=False)
    np.testing.assert_allclose(counts, [0, *[1 / 8] * 8, 0], atol=1e-6)


def test_the_mean_histogram_is_that_of_scores():
    forecast, obs, _ = forecast_of("quantiles", 400, 1, spread=0.8, bias=0.2)
    below = (forecast < obs).sum("quantile")
    ends = [below.copy(data=np.array([0, *HUB, 1])[below + step]) for step in (0, 1)]
    peer = scores.probability.PitFcstAtObs(ends[1], fcst_at_obs_left=ends[0]).hist_values(8)
    counts = forecast.rankhist.histogram(obs, 8, randomize=False)
    np.testing.assert_allclose(counts / 400, peer, atol=1e-7)


@pytest.mark.parametrize("k", [None, 4, 13])
@pytest.mark.parametrize(("members", "dtype"), [(2, "f8"), (9, "f4"), (11, "f4"), (99, "f8")])
def test_even_levels_keep_the_counts_of_members(members, dtype, k):
    forecast, obs = calibrated(members=members, time=200, x=5)
    forecast = forecast.copy(data=np.sort(forecast))
    levels = (np.arange(1, members + 1) / (members + 1)).astype(dtype)
    quantiles = forecast.rename(member="quantile").assign_coords(quantile=levels)
    expected = forecast.rankhist.histogram(obs, k, dim="time")
    for options in {}, {"member_dim": "quantile"}:
        xr.testing.assert_equal(
            quantiles.rankhist.histogram(obs, k, dim="time", **options), expected
        )


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("percentile", [5, 25, 50, 90]),
        ("quantile_level", np.float32([0.05, 0.25, 0.5, 0.9])),
        ("quantile", ["0.05", "0.25", "0.5", "0.9"]),
        ("quantile", ["5%", "25 %", "median", "90%"]),
        ("q", ["q05", "q25", "q50", "q90"]),
        ("tau", [b"P5", b"P25", b"P50", b"P90"]),
    ],
)
def test_levels_are_fractions_percent_or_text_in_any_order(name, labels):
    forecast, obs, _ = forecast_of("quantiles", 50, 3, levels=np.array([0.05, 0.25, 0.5, 0.9]))
    other = forecast.rename(quantile=name).assign_coords({name: labels}).isel({name: [2, 0, 3, 1]})
    xr.testing.assert_equal(other.rankhist.histogram(obs), forecast.rankhist.histogram(obs))
    assert other.rankhist.describe().roles[name] == "quantile"


def test_crossing_quantiles_are_sorted_and_counted():
    forecast, obs, _ = forecast_of("quantiles", 50, 3)
    crossed = forecast.copy()
    crossed.values[:7, 0] = forecast.values[:7, 0, ::-1]
    expected = forecast.rankhist.histogram(obs)
    with pytest.warns(RankHistWarning, match="cross in 7 of the cases,"):
        xr.testing.assert_equal(crossed.rankhist.histogram(obs), expected)
    lazy = crossed.chunk(time=25).rankhist.histogram(obs)
    with pytest.warns(RankHistWarning, match="cross in 7 of the cases of one chunk"):
        xr.testing.assert_equal(lazy.compute(), expected)
    for each in crossed, crossed.chunk(time=5):
        with pytest.warns(RankHistWarning, match="cross in 7 of the cases,") as told:
            (finding,) = each.rankhist.report(obs).findings
        assert (len(told), finding.check) == (1, "input")


def test_the_options_of_cases_hold_for_quantiles():
    values = [[0, 0, 0], [0.05, 0.06, 0.07], [1, np.nan, 3], [1, 2, 3]]
    forecast = xr.DataArray(values, {"quantile": [0.1, 0.5, 0.8]}, ("case", "quantile"))
    obs = xr.DataArray([0, 0, 2, 2.5], dims="case")

    def cases(**options):
        return forecast.rankhist.histogram(obs, dim=[], **options).sum("bin").values.tolist()

    assert cases(skipna=False) == [1, 1, 0, 1]
    assert cases(drop_all_tied=True) == [0, 1, 1, 1]
    assert cases(drop_all_tied=True, wet_threshold=0.1) == [0, 0, 1, 1]


TERCILES = ["below", "normal", "above"]


def outlook(chances, observed, labels=TERCILES):
    forecast = xr.DataArray(chances, {"tercile": labels}, ("case", "tercile"))
    return forecast.rankhist.declare(category_dim="tercile"), xr.DataArray(observed, dims="case")


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_a_category_lies_between_the_cumulative_probabilities(scale, order):
    chances = scale * np.array([[0.2, 0.3, 0.5], [0.33, 0.33, 0.33], [0.6, 0.3, 0.1], [1, 0, 0]])
    forecast, obs = outlook(chances, np.array(["normal", "above", "below", None]))
    counts = forecast[:, order].rankhist.histogram(obs, 6, dim=[], randomize=False)
    expected = spread_over([0.2, 2 / 3, 0, np.nan], [0.5, 1, 0.6, np.nan], 6)
    np.testing.assert_allclose(counts, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("labels", "observed"),
    [
        ([1, -1, 0], [1.0]),
        (["x", "y", "z"][::-1], ["x"]),
        ([True, False], [1]),
        ([b"a1", b"b1"], ["b1"]),
    ],
)
def test_numbers_are_sorted_and_other_labels_keep_their_order(labels, observed):
    forecast, obs = outlook([[1 / len(labels)] * len(labels)], observed, labels)
    assert forecast.rankhist.histogram(obs, len(labels)).values.argmax() == len(labels) - 1


def test_a_category_that_was_ruled_out_lies_at_its_edge():
    forecast, obs = outlook([[0, 0.5, 0.5], [0.5, 0.5, 0]], ["below", "above"])
    for randomize in True, False:
        assert forecast.rankhist.histogram(obs, 4, randomize=randomize).values.tolist() == [
            1,
            0,
            0,
            1,
        ]


def test_observed_categories_are_found_at_the_valid_time():
    months = pd.date_range("2000", periods=30, freq="MS")
    obs = xr.DataArray(np.resize(TERCILES, 30), {"time": months})
    leads = xr.DataArray([0, 1], dims="lead", attrs={"units": "months"})
    coords = {"init": months[:24:3], "lead": leads, "tercile": TERCILES}
    forecast = xr.DataArray(np.full((8, 2, 3), 100 / 3), coords, attrs={"units": "%"})
    counts = forecast.rankhist.report(obs, category_dim="tercile", k=3).cells.counts
    assert counts.values.tolist() == [[8, 0, 0], [0, 8, 0]]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("chances", "observed", "words"),
    [
        ([0.2, 0.3, 0.3], "below", "add up to 0.8"),
        ([0.2, 0.5, 1], "below", "cumulative"),
        ([-0.2, 0.7, 0.5], "below", "negative"),
        ([0.2, 0.3, 0.5], "warm", "'warm', which is none"),
        ([0.2, 0.3, 0.5], 17.2, "17.2, which is none"),
    ],
)
def test_what_is_no_probability_or_no_category_is_refused(chances, observed, words, lazy):
    forecast, obs = (side.chunk() if lazy else side for side in outlook([chances], [observed]))
    with pytest.raises(ValueError, match=words):
        forecast.rankhist.histogram(obs).compute()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("k", [3, 10, 20])
def test_pit_values_are_binned_as_they_are(dtype, k):
    values = np.append(np.random.default_rng(0).random(5000), [np.nan, *np.arange(21) / 20])
    pit = xr.DataArray(values.astype(dtype), dims="case")
    for randomize in True, False:
        xr.testing.assert_equal(
            pit.rankhist.histogram(k=k, randomize=randomize), pit.rankhist.bin(k)
        )
    np.testing.assert_allclose(pit.rankhist.transformed_ranks(), pit, atol=1e-7)


def test_randomize_pit_draws_as_the_transform_does():
    forecast, obs, _ = forecast_of("quantiles", 50, 3)
    below = (forecast < obs).sum("quantile")
    lower, upper = (below.copy(data=np.array([0, *HUB, 1])[below + step]) for step in (0, 1))
    with no_compute():
        pit = upper.chunk(time=7).rankhist.randomize_pit(lower, seed=4)
    np.testing.assert_allclose(pit, forecast.rankhist.transformed_ranks(obs, seed=4), atol=1e-9)


def test_what_is_no_pit_value_is_refused():
    pit = xr.DataArray([0.2, 1.5], dims="case")
    for call in (
        pit.rankhist.histogram,
        (-pit).rename(case="init").rankhist.report,
        lambda: pit.rankhist.randomize_pit(0),
    ):
        with pytest.raises(ValueError, match=r"must lie in \[0, 1\]"):
            call()
    with pytest.raises(ValueError, match="lower must not exceed"):
        pit[:1].rankhist.randomize_pit(0.3)
    with pytest.raises(TypeError, match="Give the observations"):
        calibrated()[0].clip(0, 1).rankhist.verify(dim="time")


@each_kind
@pytest.mark.parametrize("dry", [False, True])
def test_a_calibrated_forecast_passes(kind, dry):
    forecast, obs, options = forecast_of(kind, 200, 1500, dry=dry)
    result = forecast.rankhist.verify(obs, dim="time", **options)
    assert_at_most(result.pvalue <= 0.05, 0.05)
    assert (result.diagnosis > 1).mean() <= 0.01


@each_kind
@pytest.mark.parametrize(("fault", "flag"), [({"spread": 0.7}, 4), ({"bias": 0.4}, 3)])
def test_a_fault_gets_its_name_and_size(kind, fault, flag):
    forecast, obs, options = forecast_of(kind, 1500, 50, **fault)
    result = forecast.rankhist.verify(obs, dim="time", **options)
    assert (result.diagnosis == flag).mean() > 0.9
    if kind != "categories":  # a few categories pull both towards calibration
        assert result.bias.mean() == pytest.approx(fault.get("bias", 0), abs=0.05)
        assert result.spread_ratio.mean() == pytest.approx(fault.get("spread", 1), abs=0.05)


@each_kind
@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 7, "cell": 2, "quantile": 5, "class": 2}])
def test_the_chunks_change_nothing(kind, chunks):
    forecast, obs, options = forecast_of(kind, 30, 5, dry=True)
    lazy = forecast.chunk({dim: size for dim, size in chunks.items() if dim in forecast.dims})
    calls = [
        lambda f: f.rankhist.transformed_ranks(obs, **options),
        lambda f: f.rankhist.histogram(obs, 7, dim="time", by="time.day", **options),
        lambda f: f.rankhist.verify(obs, dim=["time", "cell"], **options),
        lambda f: f.rankhist.serial_test(obs, dim="time", lead_steps=1, **options),
        lambda f: f.rankhist.report(obs, **options).regions,
    ]
    for call in calls:
        with no_compute():
            planned = call(lazy)
        xr.testing.assert_allclose(planned.compute(), call(forecast))


@each_kind
def test_a_report_is_printed_drawn_and_saved(kind):
    forecast, obs, options = forecast_of(kind, 300, 4, spread=0.5)
    report = forecast.rankhist.report(obs, **options)
    report.save("report.nc")
    for each in report, xr_rankhist.open_report("report.nc"):
        assert each.table()["diagnosis"].tolist() == ["underdispersed"]
        assert kind in repr(each)
        assert "members" not in each._repr_html_().partition("<img")[0]


@each_kind
def test_the_command_takes_each_kind(kind, capsys):
    forecast, obs, _ = forecast_of(kind, 300, 4, spread=0.5)
    forecast.rename("x").to_netcdf("f.nc")
    if kind == "categories":
        names = np.array(list("vwxyz"))
        forecast.assign_coords({"class": names}).rename("x").to_netcdf("f.nc")
        obs = obs.copy(data=names[obs])
    if obs is not None:
        obs.rename("x").to_netcdf("o.nc")
    flags = {
        "quantiles": ["o.nc"],
        "categories": ["o.nc", "--category-dim", "class"],
        "PIT": ["--pit"],
    }
    assert main(["f.nc", *flags[kind], "--no-figure"]) == 0
    printed, warned = capsys.readouterr()
    assert ("\nunderdispersed " in printed, warned) == (True, "")


def test_a_variable_that_is_called_pit_needs_no_flag(capsys):
    pit = forecast_of("PIT", 100, 2)[0].rename("pit")
    assert "read as: PIT values" in repr(pit.rankhist.describe())
    pit.to_netcdf("f.nc")
    assert main(["f.nc", "--no-figure"]) == 0
    assert "pit, read as PIT values" in capsys.readouterr().out


@each_kind
@pytest.mark.parametrize("asked", [{"anomalies": True}, {"resolution": 1}, {"by": "ensemble_mean"}])
def test_a_keyword_that_needs_members_says_so(kind, asked):
    forecast, obs, options = forecast_of(kind, 20, 2)
    for call in forecast.rankhist.histogram, forecast.rankhist.report:
        with pytest.raises(ValueError, match=f"{next(iter(asked))}.* needs members"):
            call(obs, **options, **asked)


def test_a_method_that_needs_members_says_so():
    forecast, obs, _ = forecast_of("quantiles", 20, 2)
    calls = [
        lambda: forecast.rankhist.perturb(1),
        lambda: forecast.rankhist.preranks(obs, over="cell"),
        lambda: forecast.expand_dims(lead=[1, 2]).rankhist.lead_mean(2),
        lambda: outlook([[0.2, 0.3, 0.5]], ["below"])[0].rankhist.ranks(xr.DataArray("below")),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="needs members"):
            call()


def test_quantiles_that_are_given_as_members_still_take_anomalies():
    forecast, obs, _ = forecast_of("quantiles", 20, 2)
    members = forecast.drop_vars("quantile").rename(quantile="member")
    with warnings.catch_warnings(record=True, action="always") as told:
        counts = forecast.rankhist.histogram(obs, anomalies=True, member_dim="quantile")
    assert "They are taken as members" in str(told[0].message)
    xr.testing.assert_equal(counts, members.rankhist.histogram(obs, anomalies=True))


def test_beside_members_the_quantiles_of_a_dataset_are_passed_over():
    forecast, obs = calibrated()
    both = xr.Dataset({"t": forecast, "summary": forecast.quantile([0.1, 0.5], "member")})
    assert list(both.rankhist.histogram(obs)) == ["t"]
    assert list(both.rankhist.histogram(obs, quantile_dim="quantile")) == ["summary"]


@pytest.mark.parametrize(
    ("labels", "options", "words"),
    [
        ([0, 1, 2], {}, "must be its quantile levels"),
        ([0.1, 0.1, 0.5], {}, "each once"),
        ([10, 50, 200], {}, "must be its quantile levels"),
        (["low", "mid", "high"], {}, "must be its quantile levels"),
        ([0.1, 0.5, 0.9], {"category_dim": "case"}, "of one kind"),
    ],
)
def test_labels_that_are_no_levels_are_refused(labels, options, words):
    forecast = xr.DataArray([[1, 2, 3]], {"p": labels}, ("case", "p"))
    with pytest.raises(ValueError, match=words):
        forecast.rankhist.histogram(forecast[:, 0].drop_vars("p"), quantile_dim="p", **options)
