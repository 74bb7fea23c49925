"""Real forecasts, against the scores and xskillscore packages."""

import numpy as np
import pytest
import scores
import xarray as xr
import xskillscore
from hindcasts import recorded
from support import REAL_PAIRS, assert_flat, calibrated, real_pair, shared

from xr_rankhist import open_dataset
from xr_rankhist._cli.main import main


def member_dim(forecast):
    return "member" if "member" in forecast.dims else "number"


@pytest.mark.filterwarnings("ignore:Encountered a NaN")
@pytest.mark.parametrize("name", REAL_PAIRS)
def test_the_expectation_agrees_with_scores(name):
    forecast, obs = real_pair(name)
    counts = forecast.rankhist.histogram(obs, randomize=False, skipna=False)
    common = "f4" if np.float32 in (forecast.dtype, obs.dtype) else "f8"
    theirs = scores.probability.rank_histogram(
        forecast.astype(common), obs.astype(common), member_dim(forecast)
    )
    np.testing.assert_allclose(counts / counts.sum(), theirs, atol=1e-12)


@pytest.mark.parametrize("name", REAL_PAIRS)
@pytest.mark.parametrize("k", [None, 7, "auto"])
def test_files_on_dask_give_what_memory_gives(name, k):
    forecast, obs = real_pair(name)
    dim = obs.dims[0]
    expected = forecast.rankhist.histogram(obs, k, dim=dim)
    assert expected.sum() == (obs.notnull() & forecast.notnull().any(member_dim(forecast))).sum()
    chunks = {member_dim(forecast): 4, dim: obs.sizes[dim] // 2}
    with xr.open_dataset(shared(f"data/{name}"), chunks={}) as lazy:
        counts = lazy.forecast.chunk(chunks).rankhist.histogram(lazy.observation, k, dim=dim)
        xr.testing.assert_identical(counts.compute(), expected)


def test_without_ties_xskillscore_agrees_and_its_histograms_can_be_tested():
    forecast, obs = calibrated(members=9, time=200, lat=5)
    ours = forecast.rankhist.histogram(obs, dim="time")
    theirs = xskillscore.rank_histogram(obs, forecast, dim="time")
    np.testing.assert_array_equal(ours, theirs)
    xr.testing.assert_equal(theirs.rankhist.test(), ours.rankhist.test())
    xr.testing.assert_equal(theirs.rankhist.rebin(4), ours.rankhist.rebin(4))


def test_packed_integers_with_a_member_as_the_observation():
    data = xr.load_dataset(shared("data/seas5_grib_to_netcdf_201711.nc"))
    packed = xr.load_dataset(shared("data/seas5_grib_to_netcdf_201711.nc"), mask_and_scale=False)
    ours = [
        d.isel(number=slice(1, None)).rankhist.histogram(d.isel(number=0)) for d in (data, packed)
    ]
    assert set(ours[0]) == {"t2m", "tp", "e"}
    xr.testing.assert_equal(*ours)


def test_a_lagged_ensemble_that_is_mostly_missing():
    t2m = xr.load_dataset(shared("data/forecast_monthly_ukmo.grib"), indexpath="").t2m
    members = t2m.count("number")
    noise = t2m.copy(data=np.random.default_rng(0).normal(size=t2m.shape))
    obs = members.copy(data=np.random.default_rng(1).normal(size=members.shape))
    counts = noise.where(t2m.notnull()).rankhist.histogram(obs)
    assert counts.sum() == (members > 0).sum()
    assert_flat(counts)


@pytest.mark.filterwarnings("default::xr_rankhist.DependenceWarning")
@pytest.mark.parametrize("folder", ["improver_sites", "improver_grid"])
def test_the_command_verifies_met_office_files_at_their_valid_time(folder, capsys):
    folder, patterns = shared(f"data/{folder}"), ("*PT0012H*", "*PT0000H*")
    assert (
        main([*(str(folder / each) for each in patterns), "--output", "r.nc", "--no-figure"]) == 0
    )
    printed, warned = capsys.readouterr()
    assert "15:00, is verified against the observation at" in " ".join(printed.split())
    assert "verified against" not in warned

    forecasts, analyses = (
        [
            xr.load_dataset(path, decode_timedelta=True).air_temperature
            for path in sorted(folder.glob(pattern))
        ]
        for pattern in patterns
    )
    assert [each.time.item() for each in forecasts] == [each.time.item() for each in analyses]
    members, truth = np.stack(forecasts), np.stack(analyses)[:, None]
    lowest, highest = (members < truth).sum(1), (members <= truth).sum(1)
    opened = [open_dataset(str(folder / each)).air_temperature for each in patterns]
    ranks = opened[0].rankhist.ranks(opened[1]).values.reshape(lowest.shape) - 1
    known = ~np.isnan(truth[:, 0])
    assert ((lowest <= ranks) & (ranks <= highest))[known].all()

    result = xr.load_dataset("r.nc")
    np.testing.assert_array_equal(result.n, known.sum(0))
    # A slope score grows with the mean rank.
    untied = ((lowest == highest) & known).all(0)
    centred = (lowest - members.shape[1] / 2).sum(0)
    assert untied.mean() > 0.5
    assert np.corrcoef(result.slope.values[untied], centred[untied])[0, 1] == pytest.approx(1)


def test_met_office_sites_are_paired_by_their_ids():
    folder = shared("data/improver_spot_ids")
    forecast, obs = (
        open_dataset(str(folder / pattern)).wind_speed.load()
        for pattern in ("*PT0006H*", "*truths*")
    )
    matched = forecast.rankhist.match(obs).squeeze("forecast_period").transpose(..., "spot_index")
    rows = {name: row for row, name in enumerate(obs.wmo_id.values) if name.strip().isdigit()}
    ours = [name for name in forecast.wmo_id.values if name in rows]
    assert len(ours) == 361
    shared_sites = np.isin(matched.wmo_id, ours)
    assert matched.wmo_id.values[shared_sites].tolist() == ours
    expected = obs.sel(time=forecast.time.values.ravel())[:, [rows[name] for name in ours]]
    np.testing.assert_array_equal(matched[:, shared_sites], expected)
    assert matched[:, ~shared_sites].isnull().all()


@pytest.mark.parametrize("name", REAL_PAIRS)
def test_the_real_pairs_are_verified_without_a_warning(name):
    forecast, obs = real_pair(name)
    with recorded() as said:
        dim = next(
            dim
            for dim, role in forecast.rankhist.describe().roles.items()
            if role in ("init", "valid_time")
        )
        result = forecast.rankhist.verify(obs, dim=dim)
    assert not said
    assert result.n.sum() == (obs.notnull() & forecast.notnull().any(member_dim(forecast))).sum()
